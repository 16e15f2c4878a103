"""The output folder of a command: one whole run, and a record of what made it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from gridlab import compat
from gridlab.base.files import atomic
from gridlab.base.files.atomic import PathLike, sha256_of
from gridlab.errors import InputError, listing, warn
from gridlab.output.record import (
    RESULTS,
    is_as_recorded,
    new_record,
    read_records,
    write_records,
    write_tables,
)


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
        self.path = Path(path)
        self._study = study
        self._record = Path(path, f"{study}.json")
        self._patterns = [*files, *(f"{name}.{end}" for name in figures for end in ("png", "pdf"))]
        atomic.refuse_overlap(inputs, [self._record, *self._present()])
        for file in (self._record, *self._present()):
            atomic.check_writable(file)

    def is_the_users(self, name: str) -> bool:
        """Whether a file is there that gridlab did not write, or that was edited since."""
        file = self.path / name
        return file.exists() and file not in self._of_the_earlier_run()

    def keep_if_edited(self, name: str) -> None:
        """For a file that its user is meant to edit, and without which a run makes no sense."""
        if self.is_the_users(name):
            raise InputError(
                f"{self.path / name} was edited, or was not written by gridlab, and would be lost; "
                "move it, or choose another folder"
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
            record = new_record(settings, grids, files) | {"other_files": others}
            write_records(self._record, RESULTS, {"study": self._study} | record)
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
            record = read_records(self._record, RESULTS, "files")
            unchecked = compat.unchecked_files(record)
            unchanged = {file for file in self._present() if is_as_recorded(file, record)}
        except (InputError, KeyError, TypeError, AttributeError):  # there is none, or none of ours
            return set()
        recorded_at = self._record.stat().st_mtime
        return unchanged | {
            file
            for file in self._present()
            if file.name in unchecked and file.is_file() and file.stat().st_mtime <= recorded_at
        }
