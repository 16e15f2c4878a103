"""NumPy 1.26 on Windows makes its default integer 32 bits wide. No result may depend on that."""

import ast
import sys

import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.support import ROOT

TAKES_A_TYPE = ("isinstance", "map", "option")


def bare_integers(source):
    """The lines that use the default integer as a dtype."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and ast.unparse(node) in (
            "np.int_",
            "np.uint",
            "np.long",
        ):
            yield node.lineno
        if isinstance(node, ast.Call) and ast.unparse(node.func) not in TAKES_A_TYPE:
            arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
            if {"int", "'int'"} & set(map(ast.unparse, arguments)):
                yield node.lineno


@pytest.mark.slow
def test_every_integer_dtype_states_its_width():
    assert len(list(bare_integers("np.zeros(3, int); x.astype(dtype='int'); np.int_"))) == 3
    found = [
        f"{file}:{line}"
        for file in (ROOT / "gridlab").rglob("*.py")
        for line in bare_integers(file.read_text("utf-8"))
    ]
    assert not found


def narrowed(function):
    """As on Windows, for gridlab's own calls: integers that no argument makes wide are narrow."""

    def is_wide(value):
        if isinstance(value, list | tuple):
            return any(map(is_wide, value[:10]))
        if isinstance(value, int):
            return abs(value) >= 2**31
        return value is np.int64 or str(getattr(value, "dtype", value)) == "int64"

    def call(*arguments, **keywords):
        result = function(*arguments, **keywords)
        is_ours = sys._getframe(1).f_globals["__name__"].startswith("gridlab.")
        if is_ours and is_wide(result) and not is_wide([*arguments, *keywords.values()]):
            return result.astype(np.int32)
        return result

    return call


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
def test_a_long_table_with_narrow_default_integers(monkeypatch):
    n, rng = 100_000, np.random.default_rng(0)
    X = gridlab.simulate(n, ["con", "con", "tru", "bin", "ordinal", "tied"], 0.9, seed=rng)
    gappy = np.where(rng.random(X.shape) < 0.05, np.nan, X)
    design = {"within": np.arange(n) % 2, "subjects": np.arange(n) // 3, "weights": rng.random(n)}

    def pairs():
        fits = [gridlab.latent_correlation(table) for table in (X, gappy)]
        fits.append(gridlab.latent_correlation(gappy, **design))
        return pd.concat(fit.pairs() for fit in fits)

    expected = pairs()
    for name in ("arange", "array", "asarray", "full", "zeros", "empty", "cumsum", "sum", "where"):
        monkeypatch.setattr(np, name, narrowed(getattr(np, name)))
    pd.testing.assert_frame_equal(pairs(), expected, check_dtype=False, check_exact=True)
