"""Running the parts, so that one failure loses nothing else."""

import contextlib
import json
import logging
import multiprocessing.pool
import os
import signal
import tempfile
import time
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pandas as pd

from gridlab.base.clock import machine
from gridlab.base.files.atomic import PathLike, all_or_none, check_writable, write_text
from gridlab.base.files.documents import existing_file
from gridlab.base.threads import thread_count, track
from gridlab.errors import InputError, one_of
from gridlab.figures.style import save_both, stating
from gridlab.inverse.grids.grid import record_of
from gridlab.inverse.grids.presets import load_grid
from gridlab.output.record import (
    MANIFEST,
    Record,
    is_as_recorded,
    new_record,
    read_records,
    refuse_to_take,
    write_records,
    write_tables,
)
from gridlab.reproduction.claims import Stable
from gridlab.reproduction.datasets import CHECKSUMS, MissingData, data_folder
from gridlab.reproduction.part import GROUPS, Part, Picture, Tables, all_parts, parts_of
from gridlab.reproduction.report import render_report, write_index

log = logging.getLogger(__name__)

Verdict = dict[str, str]
_NOT_RERUN = "stored, not rerun"
_FIGURES_A_PROCESS = 4  # at least; starting one takes as long as drawing two


def reproduce(
    out: PathLike, data: PathLike | None, only: Collection[str], redraw: bool, captions: bool = True
) -> tuple[list[Verdict], bool]:
    """Write `out/results` and `out/paper_figures`.

    Returns each table's verdict against its stored copy, and whether nothing failed.
    """
    results, figures = Path(out) / "results", Path(out) / "paper_figures"
    manifest = results / "manifest.json"
    chosen = _chosen(only)
    folder = data_folder(data)
    records = _earlier_records(manifest) if redraw or manifest.exists() else {}
    check_writable(manifest)
    if not manifest.exists():
        refuse_to_take([results / "report.html"])

    verdicts: list[Verdict] = []
    failed = False
    to_compute = [] if redraw else [part for part, _ in chosen]
    for part in to_compute:
        earlier = records.get(part.name, {})
        record, of_part, tables = _attempt(part, folder, earlier, results)
        failed |= record["status"] == "failed"
        if tables and _confirms(part, tables, of_part, earlier, results):
            log.info("%s: the stored tables hold, and stay; delete one to renew them", part.name)
            record = {key: value for key, value in earlier.items() if key != "stored"}
        elif tables:
            # A table that holds is no loss, even if the manifest has gone.
            changed = [results / row["table"] for row in of_part if row["verdict"] != "holds"]
            refuse_to_take(changed, records.values())
            _store(part, tables, results)
        elif earlier.get("status") == "done":
            record = earlier | {"stored": record["reason"]}
        records[part.name] = record
        verdicts += of_part
        write_records(manifest, MANIFEST, {"data_sha256": CHECKSUMS, "parts": records})

    pictures = [
        picture.name
        for part, wanted in chosen
        for picture in wanted
        if _is_due(picture, records.get(part.name, {}), figures, redraw or not captions)
    ]
    failed |= not _draw_all(pictures, results, figures, captions)
    if pictures:
        write_index(figures)

    done = [record for record in records.values() if record["status"] == "done"]
    files = [results / name for record in done for name in record["files"]]
    tables = {path.name: _read(path) for path in files if path.suffix == ".csv" and path.exists()}
    write_text(results / "report.html", render_report(records, tables, figures))
    log.info("the report is %s", results / "report.html")
    return verdicts, not failed


def _is_due(picture: Picture, record: Record, figures: Path, redraw: bool) -> bool:
    if record.get("status") != "done":
        return False
    if not set(picture.tables) <= record["files"].keys():  # an earlier release stored fewer
        return False
    was_rerun = "stored" not in record
    return redraw or was_rerun or not (figures / f"{picture.name}.png").exists()


def verify(
    out: PathLike, data: PathLike | None, only: Collection[str]
) -> tuple[list[Verdict], bool]:
    """Change no file. Returns the verdicts, and whether the stored results hold."""
    results = Path(out) / "results"
    folder = data_folder(data)
    chosen = _chosen(only)
    records = _earlier_records(results / "manifest.json")
    failed = False
    verdicts: list[Verdict] = []
    for part, _ in chosen:
        record, of_part, _ = _attempt(part, folder, records.get(part.name, {}), results)
        verdicts = verdicts + of_part
        failed = failed or record["status"] == "failed"
    if not failed and all(verdict["verdict"] == _NOT_RERUN for verdict in verdicts):
        raise InputError("no part could be run, so nothing was verified")
    return verdicts, not failed and all(v["verdict"] in ("holds", _NOT_RERUN) for v in verdicts)


def _chosen(only: Collection[str]) -> list[tuple[Part, list[Picture]]]:
    """The parts to run, each with the pictures to draw.

    A name is a group's or a part's; or a number of the paper's, as in figureS2 and table1.
    """
    parts = [(group, part) for group in GROUPS for part in parts_of(group)]
    figures = [p.number for _, part in parts for p in part.pictures if p.number]
    tables = {Path(table).stem: part.name for _, part in parts for table in part.latex}
    choices = [*GROUPS, *sorted([*figures, *tables]), *(part.name for _, part in parts)]
    spelt = {choice.lower(): choice for choice in choices}
    names = {one_of("part", spelt.get(name.lower(), name), choices) for name in only or GROUPS}
    chosen = []
    for group, part in parts:
        is_whole = bool(names & {group, part.name})
        wanted = [p for p in part.pictures if is_whole or p.number in names]
        if is_whole or wanted or part.name in map(tables.get, names):
            chosen.append((part, wanted))
    return chosen


def _earlier_records(manifest: Path) -> dict[str, Record]:
    return dict(read_records(manifest, MANIFEST, "parts")["parts"])


def _attempt(
    part: Part, data: Path, earlier: Record, stored: Path
) -> tuple[Record, list[Verdict], Tables]:
    """Run a part. Returns its record, the verdicts against the tables in `stored`, and its own."""
    start = time.perf_counter()
    try:
        tables = part.compute(data)
    except Exception as error:
        left_out = isinstance(error, MissingData)
        if left_out:
            log.info("%s: left out, because %s", part.name, error)
        else:
            log.error("%s: FAILED: %s: %s", part.name, type(error).__name__, error)
        kept = [_unchanged(stored / name, earlier) for name in earlier.get("files", {})]
        return {"status": "left out" if left_out else "failed", "reason": str(error)}, kept, {}

    with tempfile.TemporaryDirectory() as scratch:  # both sides are then rounded alike
        checksums = write_tables(Path(scratch), tables)
        fresh = {name: _read(Path(scratch, name)) for name in tables}
    grids = [record_of(load_grid(name)) for name in part.grids]
    record: Record = {"status": "done", "date": datetime.now(UTC).date().isoformat()}
    record |= new_record(part.settings, grids, checksums) | {"machine": machine()}
    log.info("%s: done in %.0f s", part.name, time.perf_counter() - start)
    verdicts = [
        _verdict(name, part.stable.get(name, Stable()), _read_if_possible(stored / name), table)
        for name, table in fresh.items()
    ]
    return record, verdicts, tables


def _confirms(
    part: Part, tables: Tables, verdicts: list[Verdict], earlier: Record, stored: Path
) -> bool:
    """Whether there is nothing new to store. Another CPU's last digits are not worth a change."""
    if part.is_timed or any(verdict["verdict"] != "holds" for verdict in verdicts):
        return False
    return earlier.get("settings") == json.loads(json.dumps(part.settings)) and all(
        is_as_recorded(stored / name, earlier) and list(_read(stored / name)) == list(table)
        for name, table in tables.items()
    )


def _store(part: Part, tables: Tables, results: Path) -> None:
    with all_or_none(results):
        write_tables(results, tables)
        for name, as_latex in part.latex.items():
            write_text((results / name).with_suffix(".tex"), as_latex(tables[name]))


def _verdict(name: str, rule: Stable, stored: pd.DataFrame | None, fresh: pd.DataFrame) -> Verdict:
    if stored is None:
        return {"table": name, "verdict": "new", "detail": "there is no readable stored copy"}
    if differences := rule.differences(stored, fresh):
        more = f"; and {len(differences) - 1:,} more" if len(differences) > 1 else ""
        return {"table": name, "verdict": "DIFFERS", "detail": differences[0] + more}
    return {"table": name, "verdict": "holds", "detail": f"within {rule}"}


def _unchanged(path: Path, record: Record) -> Verdict:
    if is_as_recorded(path, record):
        return {"table": path.name, "verdict": _NOT_RERUN, "detail": "its checksum matches"}
    return {"table": path.name, "verdict": "DIFFERS", "detail": "from the manifest's checksum"}


def _read_if_possible(path: Path) -> pd.DataFrame | None:
    try:
        return _read(path)
    except (ValueError, OSError, EOFError):
        return None


def _draw_all(names: list[str], results: Path, figures: Path, captions: bool) -> bool:
    """Matplotlib holds the GIL, so many figures are shared out among processes."""
    log.info("drawing %d figure(s)", len(names))
    draw = partial(_draw, results=results, figures=figures, captions=captions)
    workers = min(thread_count(), len(names) // _FIGURES_A_PROCESS)
    with contextlib.ExitStack() as stack:
        outcomes: Iterable[str | None] = map(draw, names)
        if workers > 1:
            outcomes = stack.enter_context(_pool(workers)).imap(draw, names)
        problems = list(filter(None, track(outcomes, "figures", len(names))))
    for problem in problems:
        log.error("%s", problem)
    return not problems


def _pool(workers: int) -> multiprocessing.pool.Pool:
    """Its processes start away from the current folder, where a signal.py would break them."""
    quiet = signal.signal, (signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is ours to answer
    earlier = os.environ.get("PYTHONSAFEPATH", "")
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        return multiprocessing.get_context("spawn").Pool(workers, *quiet)
    finally:
        os.environ["PYTHONSAFEPATH"] = earlier  # empty counts as unset


def _draw(name: str, results: Path, figures: Path, captions: bool) -> str | None:
    """From the files, never from memory, so that a redraw gives the same; returns any problem."""
    picture = next(p for part in all_parts() for p in part.pictures if p.name == name)
    try:
        figure = picture.draw(*(_read(results / table) for table in picture.tables))
        save_both(stating(figure, picture.setting) if captions else figure, figures, name)
    except Exception as error:
        return f"{name}: FAILED: {type(error).__name__}: {error}"
    return None


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(existing_file(path))
