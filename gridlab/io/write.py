"""Tables out, as text that is safe to open in a spreadsheet."""

import gzip
import io
import itertools
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from gridlab.base.atomic import PathLike, replacing
from gridlab.io.read.text.cells import any_number


def as_text(name: Any) -> Any:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    is_risky = isinstance(name, str) and re.match(r"\s*[=+\-@]|[\t\r]", name)
    return f"'{name}" if is_risky and any_number(name) is None else name


def write_matrix(matrix: pd.DataFrame, path: PathLike | None, delimiter: str = ",") -> None:
    with _opened(path) as file:
        labelled = matrix.rename(index=as_text, columns=as_text).rename_axis(index=None)
        labelled.to_csv(file, sep=delimiter, na_rep="NaN", lineterminator="\n")


def write_table(
    table: pd.DataFrame, path: PathLike | None, delimiter: str = ",", digits: int | None = None
) -> None:
    texts = [name for name, kind in table.dtypes.items() if kind.kind == "O"]
    table = table.assign(**{name: table[name].map(as_text) for name in texts})
    with _opened(path) as file:
        number_format = digits and f"%.{digits}g"
        table.to_csv(
            file, sep=delimiter, index=False, float_format=number_format, lineterminator="\n"
        )


def pair_table(r: pd.DataFrame, tau: pd.DataFrame, symmetric: bool) -> pd.DataFrame:
    i, j = np.triu_indices(len(r), 1) if symmetric else np.indices(r.shape).reshape(2, -1)
    values = {"r": r.to_numpy()[i, j], "tau": tau.to_numpy()[i, j]}
    return pd.DataFrame({"x": r.index[i], "y": r.columns[j], **values})


def write_graphml(graph: Any, path: PathLike) -> None:
    import networkx

    # XML has no way to hold most control characters.
    for _, attributes in graph.nodes(data=True):
        for key in attributes.keys() & {"name", "table"}:
            attributes[key] = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", attributes[key])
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
