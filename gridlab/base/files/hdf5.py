"""What gridlab's HDF5 formats share: a name, a version, and safe ways in and out.

HDF5 gets Python's files, not their names. So it takes no lock, which a finished file does not need
and some file systems lack; and it never sees a write fail, which can crash it.
"""

import io
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import h5py

from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import existing_file
from gridlab.errors import InputError, check_version

SIGNATURE = b"\x89HDF\r\n\x1a\n"


def stamp(file: h5py.File, name: str, version: int) -> None:
    file.attrs.update(format=name, format_version=version)


@contextmanager
def reading(path: PathLike, name: str, supported_version: int) -> Iterator[h5py.File]:
    with open(existing_file(path), "rb") as stream:
        if stream.read(len(SIGNATURE)) != SIGNATURE:
            raise InputError(f"{path} is not a {name} file: it is not HDF5")
        try:
            with h5py.File(stream, "r") as file:
                if str(file.attrs.get("format")) != name:
                    raise InputError(f"{path} is an HDF5 file, but not a {name} file")
                check_version(path, file.attrs["format_version"], supported_version)
                yield file
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, zlib.error) as error:
            cause = "truncated (cut short)" if "truncated" in str(error) else "corrupted"
            raise InputError(f"{path} is {cause}: {error}") from error


@contextmanager
def writing(path: PathLike, mode: str, **options: Any) -> Iterator[tuple[h5py.File, "Stream"]]:
    """Mode "w" or "r+". A write that failed is raised by the stream's `commit`, or at the end."""
    with Stream(path, "w+" if mode == "w" else mode) as stream:
        try:
            with h5py.File(stream, mode, **options) as file:
                yield file, stream
        finally:
            stream.commit()


class Stream(io.FileIO):
    """A file that keeps its first failure to itself, and writes nothing after it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        while rest and not self.failure:
            written = self._quietly(super().write, rest)
            rest = rest[written:]
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        """Zeros beyond the end. HDF5 reads back what a failed write lost, and trusts the buffer."""
        whole = memoryview(buffer).cast("B")
        read = super().readinto(whole) or 0
        whole[read:] = bytes(len(whole) - read)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        return self._quietly(super().truncate, size)

    def commit(self) -> None:
        """Put all that was written on the disk, or raise why that cannot be."""
        if self.failure:
            raise self.failure
        os.fsync(self.fileno())

    def _quietly(self, action: Callable[[Any], int], argument: Any) -> int:
        try:
            return 0 if self.failure else action(argument)
        except OSError as error:
            self.failure = error
            return 0
