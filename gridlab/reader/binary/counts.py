"""Sparse tables of counts: BIOM, QIIME 2 artifacts and Matrix Market."""

import io
import re
import warnings
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from scipy import sparse

from gridlab.base.files.hdf5 import SIGNATURE
from gridlab.errors import Gravity, InputError, import_extra
from gridlab.reader.binary.compression import expanded, open_zip
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import Doubt, Stored, check_shape, from_matrix
from gridlab.reader.text.decoding import decode

_BYTES_AN_ENTRY = 32  # of a Matrix Market file: as it is parsed, and its row and column again
_BANNER = re.compile(
    rb"%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+"
    rb"(real|double|(?:unsigned-)?integer|pattern)\s+"
    rb"(general|symmetric|skew-symmetric)\s*\n(?:\s*%.*\n)*\s*(\d+)[ \t]+(\d+)[ \t]*(\d*)",
    re.IGNORECASE,
)
_NA_OF_R = 1e308  # what its package Matrix writes for a value that is not finite

# Name files beside a matrix: those of 10x Genomics say what they name, the others only where.
_FEATURES, _SAMPLES = ("features", "genes", "taxa", "peaks"), ("barcodes", "samples", "cells")
_ROWS, _COLUMNS = ("rows", "rownames", "row_names"), ("cols", "columns", "colnames", "col_names")


def read_biom(path: Path, options: ReadOptions) -> Stored:
    with open(path, "rb") as stream:
        if stream.read(len(SIGNATURE)) == SIGNATURE:
            return _from_hdf5(stream)
    return _from_biom(import_extra("biom", "biom").load_table(str(path)))


def read_qza(path: Path, options: ReadOptions) -> Stored:
    with open_zip(path.read_bytes()) as archive:
        members = {name.partition("/")[2]: name for name in archive.namelist()}  # below its UUID
        if "data/feature-table.biom" not in members:
            kind = re.search(r"type: (.*)", archive.read(members["metadata.yaml"]).decode())
            raise InputError(
                f"it is a QIIME 2 {kind[1] if kind else 'artifact'}, not a FeatureTable"
            )
        content = archive.read(members["data/feature-table.biom"])
    return _from_hdf5(io.BytesIO(content))


def _from_hdf5(stream: IO[bytes]) -> Stored:
    with h5py.File(stream) as file:
        check_hdf5(file, file)
        return _from_biom(import_extra("biom", "biom").Table.from_hdf5(file))


def check_hdf5(file: h5py.File, matrix: Any) -> None:
    """Its library reads all its arrays, and one that was never written takes no room on disk."""
    items: list[Any] = []
    file.visititems(lambda _, item: items.append(item))
    arrays = [item for item in items if isinstance(item, h5py.Dataset)]
    size = sum(array.nbytes for array in arrays)
    if isinstance(matrix, h5py.Dataset) and matrix.ndim == 2:
        rows, columns = matrix.shape
        check_shape(rows, columns, more=size - matrix.nbytes)
    else:
        stated = getattr(matrix, "attrs", {})
        rows, columns = map(int, stated.get("shape", stated.get("h5sparse_shape", (1, 1))))
        stored = max((array.size for array in arrays if array.name.endswith("/data")), default=0)
        check_shape(rows, columns, stored, more=size)


def _from_biom(table: Any) -> Stored:
    frame = from_matrix(table.matrix_data, table.ids("observation"), table.ids("sample"))
    return Stored(frame, features_in_rows=True)


def read_matrix_market(path: Path, options: ReadOptions) -> Stored:
    matrix = _market_matrix(expanded(path.read_bytes()))
    rows, columns = matrix.shape
    features, samples, down, across = (
        _names_in(file, options) if file else None for file in name_files(path)
    )
    in_rows = None
    doubts = []
    if features or samples:
        in_rows = len(features) == rows if features else len(samples or ()) == columns
        down, across = (features, samples) if in_rows else (samples, features)
    elif not (down or across) and options.transpose is None:
        warning = (
            "no name files lie beside it, so its rows are taken for samples. If they are features, "
            "use --transpose, and if not, --no-transpose"
        )
        doubts.append(Doubt(warning, Gravity.WHOLE_TABLE))
    for names, count in ((down, rows), (across, columns)):
        if names and len(names) != count:
            raise InputError(
                f"it has {rows:,} rows and {columns:,} columns, but a name file beside it has "
                f"{len(names):,} lines"
            )
    return Stored(from_matrix(matrix, down, across), features_in_rows=in_rows, doubts=tuple(doubts))


def _market_matrix(content: bytes) -> Any:
    """SciPy's reader takes 1e+05 for 1 and 4.5e for 4.5, and can crash at the end of a file."""
    banner = _BANNER.match(content)
    if not banner:
        raise InputError("it does not begin as a Matrix Market file of real numbers does")
    layout, field, symmetry = (word.lower().decode() for word in banner.groups()[:3])
    rows = int(banner[4])
    columns = int(banner[5])
    is_skew = symmetry == "skew-symmetric"
    mirror = -1 if is_skew else 1  # the factor on an entry across the diagonal
    if symmetry == "general":
        mirror = 0
    cells = rows * (rows + mirror) // 2 if mirror else rows * columns
    count = cells if layout == "array" else int(banner[6])
    check_shape(rows, columns, count, more=_BYTES_AN_ENTRY * count)
    stream = io.BytesIO(content)
    stream.seek(banner.end())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a matrix with no entry
        entries = np.loadtxt(stream, comments="%", ndmin=2)
    width = 2 if field == "pattern" else 3  # a row, a column, and any value
    if layout == "array":
        width = 1
    if entries.size != count * width or (count and len(entries) != count):
        raise InputError(
            f"it should have {count:,} entries of {width} number(s), but has {len(entries):,} of "
            f"{entries.shape[1]}; it may be cut short"
        )
    entries = entries.reshape(count, width)
    values = np.ones(count) if field == "pattern" else entries[:, -1]
    values[np.abs(values) == _NA_OF_R] = np.nan
    if layout == "coordinate":
        if (entries[:, :2] % 1).any():
            raise InputError("it has a row or a column whose number is not whole")
        i, j = entries[:, :2].T.astype(np.int64) - 1
    elif mirror:
        j, i = np.triu_indices(rows, is_skew)
    else:
        return values.reshape(columns, rows).T
    matrix = sparse.coo_array((values, (i, j)), (rows, columns))
    if mirror:
        matrix = matrix + mirror * (sparse.tril(matrix, -1) + sparse.triu(matrix, 1)).T
    return matrix if layout == "coordinate" else matrix.toarray()


def name_files(path: Path) -> list[Path | None]:
    """Beside a Matrix Market file: those of its features, samples, rows and columns."""
    return [_file_beside(path, words) for words in (_FEATURES, _SAMPLES, _ROWS, _COLUMNS)]


def _file_beside(path: Path, words: tuple[str, ...]) -> Path | None:
    """As in features.tsv beside matrix.mtx, A_genes.tsv beside A_matrix.mtx, or A.mtx_rows."""
    stem = re.sub(r"(?i)[._-]?(matrix)?\.mtx(\.gz)?$", "", path.name)
    for prefix in (rf"{re.escape(stem)}(\.mtx|[._-]?matrix(\.mtx)?)?[._-]?", ""):
        pattern = re.compile(rf"{prefix}({'|'.join(words)})(\.(tsv|txt))?(\.gz)?", re.IGNORECASE)
        for file in sorted(path.parent.iterdir()):
            if pattern.fullmatch(file.name) and file.is_file():
                return file
    return None


def _names_in(file: Path, options: ReadOptions) -> list[str]:
    lines = decode(expanded(file.read_bytes()), options.encoding).text.splitlines()
    return [line.split("\t")[0].strip() for line in lines if line.strip()]
