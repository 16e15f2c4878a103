"""Running the parts, so that one failure loses nothing else."""

import contextlib
import logging
import multiprocessing
import signal
import time
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridlab.base.atomic import PathLike, check_writable, write_text
from gridlab.base.documents import existing_file, read_document, versions, write_json
from gridlab.base.machine import machine
from gridlab.base.progress import track
from gridlab.base.threads import thread_count
from gridlab.errors import InputError, one_of
from gridlab.figures.style import save_both
from gridlab.io.results import write_tables
from gridlab.paper.datasets import CHECKSUMS, MissingData, data_folder
from gridlab.paper.latex import LATEX_TABLES
from gridlab.paper.part import Part
from gridlab.paper.parts import all_parts
from gridlab.paper.report import render_report

FORMAT, FORMAT_VERSION = "gridlab manifest", 1

log = logging.getLogger(__name__)


def reproduce(out: PathLike, data: PathLike | None, only: Collection[str], redraw: bool) -> bool:
    """Write `out/results` and `out/paper_figures`; return whether no part failed."""
    names = [part.name for part in all_parts()]
    chosen = [one_of("part", name, names) for name in only] or names
    results, figures = Path(out) / "results", Path(out) / "paper_figures"
    manifest = results / "manifest.json"
    folder = data_folder(data)
    records = _earlier_records(manifest) if redraw or manifest.exists() else {}
    check_writable(manifest)

    failed = False
    for part in (part for part in all_parts() if part.name in chosen and not redraw):
        records[part.name] = _attempt(part, folder, results)
        failed |= records[part.name]["status"] == "failed"
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "data_sha256": CHECKSUMS}
        write_json(manifest, header | {"parts": records})

    ready = [name for name in chosen if records.get(name, {}).get("status") == "done"]
    pictures = [
        picture.name for part in all_parts() if part.name in ready for picture in part.pictures
    ]
    failed |= not _draw_all(pictures, results, figures)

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


def _attempt(part: Part, data: Path, results: Path) -> dict[str, Any]:
    start = time.perf_counter()
    try:
        record = _compute(part, data, results)
    except MissingData as error:
        log.info("%s: left out, because %s", part.name, error)
        return {"status": "left out", "reason": str(error)}
    except Exception as error:
        log.error("%s: FAILED: %s: %s", part.name, type(error).__name__, error)
        return {"status": "failed", "reason": str(error)}
    log.info("%s: done in %.0f s", part.name, time.perf_counter() - start)
    return record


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


def _draw_all(names: list[str], results: Path, figures: Path) -> bool:
    """Matplotlib holds the GIL, so many figures are shared out among processes."""
    log.info("drawing %d figure(s)", len(names))
    draw = partial(_draw, results=results, figures=figures)
    workers = min(thread_count(), len(names) // 8)
    with contextlib.ExitStack() as stack:
        outcomes: Iterable[str | None] = map(draw, names)
        if workers > 1:
            quiet = signal.signal, (signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is ours to answer
            pool = stack.enter_context(multiprocessing.get_context("spawn").Pool(workers, *quiet))
            outcomes = pool.imap(draw, names)
        problems = list(filter(None, track(outcomes, "figures", len(names))))
    for problem in problems:
        log.error("%s", problem)
    return not problems


def _draw(name: str, results: Path, figures: Path) -> str | None:
    """From the files, never from memory, so that a redraw gives the same; returns any problem."""
    picture = next(p for part in all_parts() for p in part.pictures if p.name == name)
    try:
        save_both(
            picture.draw(*(_read(results / table) for table in picture.tables)), figures, name
        )
    except Exception as error:
        return f"{name}: FAILED: {type(error).__name__}: {error}"
    return None


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(existing_file(path))
