"""Tables out, as text that is safe to open in a spreadsheet."""

import gzip
import io
import itertools
import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.files.atomic import PathLike, encodable, for_xml, replacing
from gridlab.reader.text.cells import any_number

_ROWS_AT_ONCE = 20_000


def as_text(name: Any) -> Any:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    is_risky = isinstance(name, str) and re.match(r"\s*[=+\-@]|[\t\r]", name)
    return f"'{name}" if is_risky and any_number(name) is None else name


def write_matrix(matrix: pd.DataFrame, path: PathLike | None, delimiter: str = ",") -> None:
    with _opened(path) as file:
        names = (_cell(as_text(name), delimiter) for name in matrix.columns)
        file.write(delimiter.join(["", *names]) + "\n")
        for label, row in zip(matrix.index, matrix.to_numpy(float), strict=True):
            numbers = _in_full(row, gap="NaN").replace(",", delimiter)
            file.write(f"{_cell(as_text(label), delimiter)}{delimiter}{numbers}\n")


def write_table(
    table: pd.DataFrame, path: PathLike | None, delimiter: str = ",", digits: int | None = None
) -> None:
    with _opened(path) as file:
        file.write(delimiter.join(_cell(as_text(name), delimiter) for name in table) + "\n")
        for start in range(0, len(table), _ROWS_AT_ONCE):
            some = table.iloc[start : start + _ROWS_AT_ONCE]
            columns = [_cells(column, delimiter, digits) for _, column in some.items()]
            file.write("\n".join(map(delimiter.join, zip(*columns, strict=True))) + "\n")


def _cells(column: pd.Series, delimiter: str, digits: int | None) -> list[str]:
    if column.dtype.kind == "f":
        values = column.to_numpy(float, na_value=np.nan)
        if digits is None:
            return _in_full(values, gap="").split(",")
        return ["" if math.isnan(value) else f"{value:.{digits}g}" for value in values.tolist()]
    which, distinct = pd.factorize(column)
    texts = [_cell(as_text(value), delimiter) for value in distinct]
    return np.array([*texts, ""], object)[which].tolist()  # a gap's place is −1


def _cell(value: Any, delimiter: str) -> str:
    text = encodable(value)
    needs_quotes = any(letter in text for letter in (delimiter, '"', "\n", "\r"))
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def _in_full(values: Floats, gap: str) -> str:
    """With commas between, each in the fewest digits that read back exactly.

    orjson does that twenty times as fast as Python, but has no word for infinity.
    """
    if np.isinf(values).any():
        return ",".join(gap if math.isnan(value) else repr(value) for value in values.tolist())
    listed = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return listed[1:-1].decode().replace("null", gap)


def pair_table(r: pd.DataFrame, tau: pd.DataFrame, symmetric: bool) -> pd.DataFrame:
    i, j = np.triu_indices(len(r), 1) if symmetric else np.indices(r.shape).reshape(2, -1)
    values = {"r": r.to_numpy()[i, j], "tau": tau.to_numpy()[i, j]}
    return pd.DataFrame({"x": r.index[i], "y": r.columns[j], **values})


def write_graphml(graph: Any, path: PathLike) -> None:
    import networkx

    for *_, attributes in [*graph.nodes(data=True), *graph.edges(data=True)]:
        for key in list(attributes):
            value = attributes.pop(key)
            attributes[for_xml(key)] = for_xml(value) if isinstance(value, str) else value
    # An id must be an NMTOKEN. A name that is one serves; the others get numbers that no name has.
    names = set(map(str, graph))
    spare = (f"n{number}" for number in itertools.count() if f"n{number}" not in names)
    ids = {n: str(n) if re.fullmatch(r"[\w.:-]+", str(n), re.ASCII) else next(spare) for n in graph}
    with replacing(path) as temporary:
        networkx.write_graphml(networkx.relabel_nodes(graph, ids), temporary)


@contextmanager
def _opened(path: PathLike | None) -> Iterator[IO[str]]:
    """A UTF-8 stream to a file, gzipped if its name says so, or to standard output."""
    if path is None:
        yield sys.stdout
        return
    with replacing(path) as temporary, open(temporary, "wb") as file:
        # No name or time in the gzip header: the same table gives the same bytes.
        stream: Any = gzip.GzipFile("", "wb", 6, file, 0) if Path(path).suffix == ".gz" else file
        with io.TextIOWrapper(stream, "utf-8", newline="") as text:
            yield text
