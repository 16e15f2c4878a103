"""Running the parts, so that one failure loses nothing else."""

import logging
import time
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.atomic import PathLike, check_writable, write_text
from gridlab.core.progress import track
from gridlab.documents import existing_file, read_document, versions, write_json
from gridlab.errors import InputError, one_of
from gridlab.figures.style import save_both
from gridlab.io.datasets import CHECKSUMS, MissingData, data_folder
from gridlab.io.results import write_tables
from gridlab.machine import machine
from gridlab.reproduce.latex import LATEX_TABLES
from gridlab.reproduce.parts import PARTS, Part
from gridlab.reproduce.report import render_report

FORMAT, FORMAT_VERSION = "gridlab manifest", 1

log = logging.getLogger(__name__)


def reproduce(out: PathLike, data: PathLike | None, only: Collection[str], redraw: bool) -> bool:
    """Write `out/results` and `out/paper_figures`; return whether no part failed."""
    names = [part.name for part in PARTS]
    chosen = [one_of("part", name, names) for name in only] or names
    results, figures = Path(out) / "results", Path(out) / "paper_figures"
    manifest = results / "manifest.json"
    folder = data_folder(data)
    records = _earlier_records(manifest) if redraw or manifest.exists() else {}
    check_writable(manifest)

    failed = False
    for part in (part for part in PARTS if part.name in chosen):
        start = time.perf_counter()
        try:
            if not redraw:
                records[part.name] = _compute(part, folder, results)
            if records.get(part.name, {}).get("status") == "done":
                _draw(part, results, figures)
                log.info("%s: done in %.0f s", part.name, time.perf_counter() - start)
        except MissingData as error:
            records[part.name] = {"status": "left out", "reason": str(error)}
            log.info("%s: left out, because %s", part.name, error)
        except Exception as error:
            failed = True
            log.error("%s: FAILED: %s: %s", part.name, type(error).__name__, error)
            if not redraw:
                records[part.name] = {"status": "failed", "reason": str(error)}
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "data_sha256": CHECKSUMS}
        write_json(manifest, header | {"parts": records})

    done = [record for record in records.values() if record["status"] == "done"]
    files = [results / name for record in done for name in record["files"]]
    tables = {path.name: _read(path) for path in files if path.suffix == ".csv" and path.exists()}
    write_text(results / "report.html", render_report(records, tables, figures))
    log.info("the report is %s", results / "report.html")
    return not failed


def _earlier_records(manifest: Path) -> dict[str, Any]:
    document = read_document(manifest, "JSON", FORMAT_VERSION)
    if document.get("format") != FORMAT or not isinstance(document.get("parts"), dict):
        raise InputError(f"{manifest} is not a {FORMAT}; move it, or choose another --out")
    return dict(document["parts"])


def _compute(part: Part, data: Path, results: Path) -> dict[str, Any]:
    tables = part.compute(data)
    files = write_tables(results, tables)
    for name in tables.keys() & LATEX_TABLES.keys():
        write_text((results / name).with_suffix(".tex"), LATEX_TABLES[name](tables[name]))
    return {
        "status": "done",
        "date": datetime.now(UTC).date().isoformat(),
        "settings": dict(part.settings),
        "versions": versions(),
        "machine": machine(),
        "files": files,
    }


def _draw(part: Part, results: Path, figures: Path) -> None:
    """From the files, never from memory, so that a redraw gives the same figures."""
    tables = {name: _read(results / name) for name in {t for p in part.pictures for t in p.tables}}
    for picture in track(part.pictures, "figures"):
        save_both(picture.draw(*(tables[name] for name in picture.tables)), figures, picture.name)


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(existing_file(path))
