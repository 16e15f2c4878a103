"""The output folder of a command: one whole run, and a record of what made it."""

import fnmatch
import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridlab import compat
from gridlab.base.files import atomic
from gridlab.base.files.atomic import PathLike, sha256_of
from gridlab.errors import InputError, listing, warn
from gridlab.output.record import (
    RESULTS,
    Record,
    checksums_in,
    is_as_recorded,
    new_record,
    read_records,
    refuse_to_take,
    write_records,
    write_tables,
)

log = logging.getLogger(__name__)


class _Earlier(NamedTuple):
    """Where a command's record lies in the folder, and what its earlier run left there."""

    file: Path
    record: Record  # empty if there is none, or none of ours

    @classmethod
    def at(cls, file: Path) -> "_Earlier":
        try:
            record = read_records(file, RESULTS, "files")
            checksums_in(record), compat.unchecked_files(record)  # these raise if it is damaged
        except (InputError, KeyError, TypeError, AttributeError):
            record = {}
        return cls(file, record)

    def wrote(self, file: Path) -> bool:
        """Whether the record names the file, and nobody has changed it since."""
        if not self.record:
            return False
        if file.name in compat.unchecked_files(self.record):
            return file.is_file() and file.stat().st_mtime <= self.file.stat().st_mtime
        return is_as_recorded(file, self.record)


class OutputFolder:
    """Make it before the work: it refuses a run that could not write, or would take another's file.

    `files` and `figures` are glob patterns for all that any run of the study may write, with
    figures less their suffix. Whatever else is in the folder is never touched. A plain name is
    taken to be written by this run too, unless it is `optional`.

    The record is STUDY.json. If another command's study has the same name, and its record is there
    first, this one's has the `second_name`.
    """

    def __init__(
        self,
        path: PathLike,
        study: str,
        files: Sequence[str],
        figures: Sequence[str] = (),
        inputs: Iterable[PathLike | int] = (),
        *,
        optional: Collection[str] = (),
        second_name: str = "",
    ) -> None:
        self.path = Path(path)
        self._study = study
        self._second_name = second_name
        self._patterns = [*files, *_pictures(figures)]
        earlier = self._earlier()
        present = [earlier.file, *self._present()]
        atomic.refuse_overlap(inputs, present)
        for file in present:
            atomic.check_writable(file)
        self._claim(set(self._patterns) - {*optional, *_pictures(optional)}, earlier)

    def is_the_users(self, name: str) -> bool:
        """Whether a file is there that gridlab did not write, or that was edited since."""
        file = self.path / name
        return file.exists() and not self._earlier().wrote(file)

    def keep_if_edited(self, name: str) -> None:
        """For a file that its user may go on to change, and without which a run makes no sense."""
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
        """The run's files, and last their record. `writers` make any other files.

        If anything fails the folder stays as it was. If not, the earlier run's files go.
        """
        from gridlab.figures.style import save_both

        writers = writers or {}
        earlier = self._earlier()  # another run may have ended since this one began
        self._claim([*tables, *writers, *_pictures(figures)], earlier)
        of_the_earlier_run = set(filter(earlier.wrote, self._present()))
        with atomic.all_or_none(self.path) as written:
            files = write_tables(self.path, tables)
            for name, write in writers.items():
                write(self.path / name)
            for name, figure in figures.items():
                save_both(figure, self.path, name)
            others = {file.name: sha256_of(file) for file in written if file.name not in files}
            record = new_record(settings, grids, files) | {"other_files": others}
            write_records(earlier.file, RESULTS, {"study": self._study} | record)
        if earlier.file.stem != self._study:
            log.info("the record is %s, as %s.json is another command's", earlier.file, self._study)
        for file in of_the_earlier_run - written.keys():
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

    def _claim(self, names: Iterable[str], earlier: _Earlier) -> None:
        """Refuse to go on if one of these files, or the record, is another's."""
        files = [self.path / name for name in sorted(names)]
        if not earlier.record:
            refuse_to_take([*files, earlier.file])
        elif compat.names_all_its_files(earlier.record):
            refuse_to_take(files, [earlier.record])

    def _earlier(self) -> _Earlier:
        usual = _Earlier.at(self.path / f"{self._study}.json")
        tables = usual.record.get("files", {})
        is_this_commands = any(fnmatch.filter(tables, pattern) for pattern in self._patterns)
        if is_this_commands or not self._second_name:
            return usual
        second = _Earlier.at(self.path / f"{self._second_name}.json")
        return second if tables or second.record else usual


def _pictures(figures: Iterable[str]) -> list[str]:
    return [f"{name}.{suffix}" for name in figures for suffix in ("png", "pdf")]
