"""R's .rds and .rda files. rdata parses them; only what is a table is converted."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gridlab.errors import InputError, listing
from gridlab.reader.binary.compression import expanded, is_compressed
from gridlab.reader.options import ReadOptions
from gridlab.reader.stored import Metadata, Stored, check_shape, choose, from_matrix, unreadable

_STARTS = (b"RDX", b"RDA", b"RDB", b"X\n", b"A\n", b"A\r\n", b"B\n")
_NUMBERS = ("LGL", "INT", "REAL")
_PHYLOSEQ = ("otu_table", "sam_data")
_LATIN_1 = 4  # a flag of a string
# Containers that only their own packages can open, and how to get their table.
_EXPORTS = {
    "Seurat": 'SeuratObject::GetAssayData(x, layer = "counts")',
    "ExpressionSet": "Biobase::exprs(x)",
    **dict.fromkeys(
        [
            *("SingleCellExperiment", "DESeqDataSet", "TreeSummarizedExperiment"),
            *("RangedSummarizedExperiment", "SummarizedExperiment"),
        ],
        "SummarizedExperiment::assay(x)",
    ),
}


@dataclass(frozen=True)
class _Object:
    """A parsed R object."""

    parsed: Any
    encoding: str

    @property
    def kind(self) -> str:
        return str(self.parsed.info.type.name)

    def _inner(self, parsed: Any) -> "_Object":
        return _Object(parsed.referenced_object or parsed, self.encoding)

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        parsed = self.parsed.attributes
        return dict(self._inner(parsed).items()) if parsed else {}

    def attribute(self, name: str, default: Any = None) -> Any:
        return self.attributes[name].values() if name in self.attributes else default

    @property
    def classes(self) -> list[str]:
        return [*self.attribute("class", []), *self.attribute(".S3Class", [])]

    def items(self) -> Iterator[tuple[str, "_Object"]]:
        """The members of a list or a pairlist; by their number if they have no name."""
        if self.kind == "VEC":
            names = self.attribute("names", [None] * len(self.parsed.value))
            for number, (name, inner) in enumerate(zip(names, self.parsed.value, strict=True), 1):
                yield name or str(number), self._inner(inner)
        cell = self
        while cell.kind == "LIST":
            first, rest = cell.parsed.value
            if cell.parsed.tag:
                yield str(self._text(self._inner(cell.parsed.tag).parsed.value)), self._inner(first)
            cell = self._inner(rest)

    def values(self) -> Any:
        """A flat array of floats, or a list of strings and None; None for anything else."""
        if self.kind == "STR":
            return [self._text(inner) for inner in self.parsed.value]
        if self.kind not in _NUMBERS:
            return None
        numbers = np.ma.filled(self.parsed.value.astype(float), np.nan)
        numbers[np.isnan(numbers)] = np.nan  # arithmetic on R's own NA makes NumPy warn
        return numbers

    def _text(self, string: Any) -> str | None:
        if string.value is None:
            return None
        encoding = "latin-1" if string.info.gp & _LATIN_1 else "utf-8"
        try:
            return str(string.value.decode(encoding))
        except UnicodeError:
            return str(string.value.decode(self.encoding, "replace"))


def read_r(path: Path, options: ReadOptions) -> Stored:
    tables = r_tables(path)
    lists = [name for name, stored in tables.items() if "table" in stored.settled]
    if lists and options.table is None and len(tables) == len(lists) + 1:
        # A plan names the list if it means it. Without one, the frame is meant if it is the larger.
        (frame,) = tables.keys() - set(lists)
        name = frame if options.plan else max(tables, key=lambda name: tables[name].table.size)
        note = f"read {name!r}, the largest of its tables {listing(tables)} (see --table)"
        return tables[name].knowing(note, table=name)
    counts = [name for name in tables if name.endswith("otu_table")]
    with_counts = {name.replace("otu_table", slot) for name in counts for slot in _PHYLOSEQ}
    only_one_phyloseq = len(counts) == 1 and tables.keys() <= with_counts
    return choose("table", tables, options.table or (counts[0] if only_one_phyloseq else None))


def r_tables(path: Path) -> dict[str, Stored]:
    """Every data frame, matrix and list of equal columns; those inside lists as "list/name"."""
    import rdata

    raw = path.read_bytes()
    content = expanded(raw)
    if not content.startswith(_STARTS):
        raise InputError("it is not a file that R saved")
    constructors = {
        name: _checking_length(expand) if name.startswith(b"compact_") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the suffix, and objects that we do not use
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=constructors)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        is_unknown = isinstance(error, NotImplementedError | RecursionError | KeyError)
        if not (is_compressed(raw) or is_unknown):  # a compressed file has passed its checksum
            raise
        _refuse_containers(content)
        raise InputError(
            f"it holds an R object that cannot be parsed here ({error}); "
            "save the table alone, with saveRDS"
        ) from error
    is_utf8 = (parsed.extra.encoding or "UTF-8").upper() in ("UTF-8", "ANSI_X3.4-1968")
    root = _Object(parsed.object, "cp1252" if is_utf8 else str(parsed.extra.encoding))
    tables = dict(_tables("", root))
    if not tables:
        _refuse_containers(content)
        raise InputError(
            f"it holds {_in_words(root)}, and no data frame or matrix; in R, make one of it and "
            "save that with saveRDS"
        )
    return tables


def _checking_length(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """R stores 1:n in a few bytes."""

    def checked(state: Any) -> Any:
        check_shape(int(state.value[0]) or 1, None)
        return expand(state)

    return checked


def _refuse_containers(content: bytes) -> None:
    """Their class is found by its spelling, since many cannot be parsed."""
    for name, export in _EXPORTS.items():
        if len(name).to_bytes(4, "big") + name.encode() in content:
            raise InputError(
                f"it holds an object of class {name}, which only R can open; there, run "
                f'saveRDS({export}, "counts.rds"), and read that with --transpose'
            )


def _in_words(root: _Object) -> str:
    objects = [inner for _, inner in root.items()] if root.kind == "LIST" else [root]
    if classes := [member.classes[0] for member in objects if member.classes]:
        return f"an object of class {listing(dict.fromkeys(classes))}"
    if shapes := [member.attribute("dim") for member in objects if "dim" in member.attributes]:
        return f"an array of {len(shapes[0])} dimension(s)"
    return "only vectors, lists or functions"


def _tables(name: str, value: _Object) -> Iterator[tuple[str, Stored]]:
    if value.kind == "VEC" and "data.frame" in value.classes:
        yield name, _frame(value)
    elif value.kind in (*_NUMBERS, "STR") and len(value.attribute("dim", ())) == 2:
        in_rows = value.attribute("taxa_are_rows")
        matrix = from_matrix(_matrix(value), *_labels(value, "dimnames"))
        yield name, Stored(matrix, features_in_rows=None if in_rows is None else bool(in_rows[0]))
    elif value.kind == "S4" and re.fullmatch("[dln]g[CRTe]Matrix", "".join(value.classes)):
        yield name, Stored(from_matrix(_of_package_matrix(value), *_labels(value, "Dimnames")))
    else:
        members = value.items()
        if "phyloseq" in value.classes:
            members = ((slot, value.attributes[slot]) for slot in _PHYLOSEQ)
        elif columns := _equal_columns(value):
            rows = pd.RangeIndex(len(columns[0][1].parsed.value))
            yield name or "list", _table_of(columns, rows).knowing(table=name or "list")
        for key, inner in members:
            yield from _tables(f"{name}/{key}".lstrip("/"), inner)


def _equal_columns(value: _Object) -> list[tuple[str, _Object]]:
    """The vectors of a list, if most are of one length and at least two of those hold numbers."""
    vectors = [
        (name, inner)
        for name, inner in value.items()
        if inner.kind in (*_NUMBERS, "STR") and "dim" not in inner.attributes
    ]
    lengths = Counter(len(inner.parsed.value) for _, inner in vectors)
    for rows, count in lengths.most_common():
        columns = [(name, inner) for name, inner in vectors if len(inner.parsed.value) == rows]
        numeric = sum(inner.kind != "STR" for _, inner in columns)
        if rows > 2 and numeric > 1 and 2 * count > len(vectors) - lengths[1]:
            return columns
    return []


def _labels(value: _Object, attribute: str) -> list[Any]:
    names = value.attributes.get(attribute)
    return [inner.values() for _, inner in names.items()] if names else []


def _matrix(value: _Object) -> Any:
    return np.asarray(_column(value)).reshape(value.attribute("dim").astype(np.int64), order="F")


def _of_package_matrix(value: _Object) -> Any:
    shape = tuple(value.attribute("Dim").astype(np.int64))
    i, j, p = (np.asarray(value.attribute(slot, ()), np.int64) for slot in "ijp")
    x = value.attribute("x", np.ones(max(len(i), len(j))))  # a pattern matrix has none
    match value.classes[0][2]:
        case "C":
            return sparse.csc_array((x, i, p), shape)
        case "R":
            return sparse.csr_array((x, j, p), shape)
        case "T":
            return sparse.coo_array((x, (i, j)), shape)
    return x.reshape(shape, order="F")


def _frame(value: _Object) -> Stored:
    labels = value.attribute("row.names", [])
    is_implied = len(labels) == 2 and not isinstance(labels, list) and np.isnan(labels[0])
    index = pd.RangeIndex(int(abs(labels[1]))) if is_implied else pd.Index(labels)
    index = index.astype(np.int64) if index.dtype.kind == "f" else index
    return _table_of(list(value.items()), index)


def _table_of(members: list[tuple[str, _Object]], index: pd.Index) -> Stored:
    check_shape(len(index) or 1, len(members) or 1)
    named = list(_columns(members, len(index)))
    table = pd.DataFrame(dict(enumerate(column for _, column, _ in named)), index)
    metadata = {name: described for name, _, described in named}
    return Stored(table.set_axis([name for name, *_ in named], axis=1), metadata)


def _columns(
    members: Iterable[tuple[str, _Object]], rows: int
) -> Iterator[tuple[str, Any, Metadata]]:
    """A matrix or a frame within the frame gives a column for each of its own."""
    for name, inner in members:
        shape = inner.attribute("dim", ())
        if "data.frame" in inner.classes:
            for part, column, metadata in _columns(inner.items(), rows):
                yield f"{name}.{part}", column, metadata
        elif inner.kind not in (*_NUMBERS, "STR"):
            what = "dates" if "POSIXlt" in inner.classes else "lists or other objects"
            yield name, np.full(rows, np.nan), unreadable(what)
        elif np.prod(shape[1:]) == 1:
            yield name, _column(inner), Metadata(value_labels=_value_labels(inner))
        elif len(shape) == 2:
            parts = from_matrix(_matrix(inner), None, [None, None, *_labels(inner, "dimnames")][-1])
            for part, column in parts.items():
                yield f"{name}.{part}", column.to_numpy(), Metadata()
        else:
            yield name, np.full(rows, np.nan), unreadable(f"an array of {len(shape)} dimensions")


def _value_labels(column: _Object) -> dict[float, str] | None:
    """As haven keeps those of SPSS and Stata."""
    labels = column.attributes.get("labels")
    if labels is None or labels.kind not in _NUMBERS or "names" not in labels.attributes:
        return None
    return dict(zip(labels.values().tolist(), map(str, labels.attribute("names")), strict=True))


def _column(value: _Object) -> Any:
    values = value.values()
    classes = value.classes
    if value.kind == "STR":
        declared = value.attribute("na_values", ())
        return np.array([None if text in declared else text for text in values], object)
    if "factor" in classes:
        levels = np.array([None, *value.attribute("levels")], object)  # addNA makes None a level
        words = levels[np.nan_to_num(values).astype(np.int64)]
        return pd.Categorical(words, pd.Index(levels).dropna().unique(), "ordered" in classes)
    if "integer64" in classes:
        whole = np.ma.getdata(value.parsed.value).astype(float).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if {"Date", "POSIXct"} & set(classes):
        return pd.to_datetime(values, unit="D" if "Date" in classes else "s", errors="coerce").array
    low, high = value.attribute("na_range", (np.inf, -np.inf))  # as haven keeps SPSS's codes
    declared = np.isin(values, value.attribute("na_values", ())) | (
        (low <= values) & (values <= high)
    )
    return np.where(declared, np.nan, values)
