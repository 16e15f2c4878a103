"""What gridlab's HDF5 formats share: a name, a version, and clear errors on opening."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import h5py

from gridlab.base.atomic import PathLike
from gridlab.base.documents import existing_file
from gridlab.errors import InputError, check_version


def stamp(file: h5py.File, name: str, version: int) -> None:
    file.attrs.update(format=name, format_version=version)


@contextmanager
def reading(path: PathLike, name: str, supported_version: int) -> Iterator[h5py.File]:
    if not h5py.is_hdf5(existing_file(path)):
        raise InputError(f"{path} is not a {name} file: it is not HDF5")
    try:
        with h5py.File(path, "r") as file:
            if str(file.attrs.get("format")) != name:
                raise InputError(f"{path} is an HDF5 file, but not a {name} file")
            check_version(path, file.attrs["format_version"], supported_version)
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, zlib.error) as error:
        cause = "truncated (cut short)" if "truncated" in str(error) else "corrupted"
        raise InputError(f"{path} is {cause}: {error}") from error
