"""The output folder of a command: one whole run, and a record of what made it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from gridlab import compat
from gridlab.base.files import atomic
from gridlab.base.files.atomic import PathLike, sha256_of
from gridlab.base.files.documents import read_document, versions, write_json
from gridlab.errors import InputError, listing, warn
from gridlab.output.write import write_table

FORMAT, FORMAT_VERSION = "gridlab results", 1

_DIGITS = 8
_PLOT_DIGITS = 4  # for the large, gzipped tables that only feed a figure


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """Write each table under its file name, and return the files' checksums."""
    for name, table in tables.items():
        write_table(table, folder / name, digits=_PLOT_DIGITS if name.endswith(".gz") else _DIGITS)
    return {name: sha256_of(folder / name) for name in tables}


class OutputFolder:
    """Make it before the work: it refuses a run that could not write, or would lose an input.

    `files` and `figures` are glob patterns for all that any run of the study may write, with
    figures less their suffix. Whatever else is in the folder is never touched.
    """

    def __init__(
        self,
        path: PathLike,
        study: str,
        files: Sequence[str],
        figures: Sequence[str] = (),
        inputs: Iterable[PathLike] = (),
    ) -> None:
        self.path, self._study, self._record = Path(path), study, Path(path, f"{study}.json")
        self._patterns = [*files, *(f"{name}.{end}" for name in figures for end in ("png", "pdf"))]
        atomic.refuse_overlap(inputs, [self._record, *self._present()])
        for file in (self._record, *self._present()):
            atomic.check_writable(file)

    def keep_if_edited(self, name: str) -> None:
        """For a file that its user is meant to edit."""
        if (file := self.path / name).exists() and file not in self._of_the_earlier_run():
            raise InputError(
                f"{file} was edited, or was not written by gridlab, and would be lost; move it, or "
                "choose another folder"
            )

    def write(
        self,
        tables: Mapping[str, pd.DataFrame],
        figures: Mapping[str, Any],
        settings: Mapping[str, Any],
        grids: Sequence[Mapping[str, Any]] = (),
        writers: Mapping[str, Callable[[Path], None]] | None = None,
    ) -> None:
        """The run's files, and last their record, STUDY.json. `writers` make any other files.

        If anything fails the folder stays as it was. If not, the earlier run's files go.
        """
        from gridlab.figures.style import save_both

        earlier = self._of_the_earlier_run()
        with atomic.all_or_none() as written:
            files = write_tables(self.path, tables)
            for name, write in (writers or {}).items():
                write(self.path / name)
            for name, figure in figures.items():
                save_both(figure, self.path, name)
            others = {file.name: sha256_of(file) for file in written if file.name not in files}
            header = {"format": FORMAT, "format_version": FORMAT_VERSION, "study": self._study}
            origin = {"settings": settings, "grids": list(grids), "versions": versions()}
            write_json(self._record, header | origin | {"files": files, "other_files": others})
        for file in earlier - written.keys():
            with suppress(OSError):  # then it is named below
                file.unlink()
        if strays := [file.name for file in self._present() if file not in written]:
            warn(
                f"{listing(strays)} in {self.path}: not of this run, but kept, as gridlab cannot "
                "tell that it wrote them as they are; move or delete them"
            )

    def _present(self) -> list[Path]:
        # A plain name is tried as it is too, for file systems that ignore letter case.
        files = (f for name in self._patterns for f in (*self.path.glob(name), self.path / name))
        return sorted({file for file in files if file.exists()})

    def _of_the_earlier_run(self) -> set[Path]:
        """The files that its record names, and that nobody has changed since."""
        try:
            record = read_document(self._record, "JSON", FORMAT_VERSION)
            checksums = record["files"] | record.get("other_files", {})
            unchecked = compat.unchecked_files(record)
        except (InputError, KeyError, TypeError, AttributeError):  # there is none, or none of ours
            return set()

        def is_unchanged(file: Path) -> bool:
            if file.name in unchecked:
                return file.stat().st_mtime <= self._record.stat().st_mtime
            return file.name in checksums and checksums[file.name] == sha256_of(file)

        return {file for file in self._present() if file.is_file() and is_unchanged(file)}
