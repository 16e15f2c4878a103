"""The fast path against the paper as printed, in `gridlab/reference.py`."""

import ast
import doctest
import functools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtri

import gridlab
from gridlab import reference
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.cases import abd
from tests.support import BRIDGE_VALUES, FIVE_CASES, ROOT, queries, tau_a_from_scipy

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")

NAMES = {"C": "continuous", "T": "truncated", "B": "binary"}
# Algorithm 1 stops within 1e-4, on distribution functions that are good to about 1e-5 each.
SEARCHED, INTERPOLATED = 1e-3, 1e-12


@pytest.fixture(scope="module")
def paper_grid(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "paper.h5"
    gridlab.load_grid("paper").save(path)
    return path


def fast(X, types, method, grid):
    settings = {"nearest_pd": False, "r_max": 0.99}
    return gridlab.latent_correlation(X, types, method, grid, **settings).pointwise


def test_kendall_tau():
    x, y = gridlab.simulate(80, ["truncated", "binary"], -0.5, seed=0).T
    assert reference.kendall_tau(x, y) == pytest.approx(tau_a_from_scipy(x, y), abs=1e-15)


@pytest.mark.parametrize("case", FIVE_CASES)
def test_theorem_1_gives_the_independent_values_and_gridlabs(case):
    known = pd.read_csv(BRIDGE_VALUES).query("case == @case and abs(r) < 0.95").fillna(0.5)
    for row in known.sample(6, random_state=0).itertuples():
        printed = reference.F(case, row.r, ndtri(row.pi0_x), ndtri(row.pi0_y))
        assert printed == pytest.approx(row.tau, abs=2e-4)
        assert printed == pytest.approx(gridlab.bridge(case, row.r, row.pi0_x, row.pi0_y), abs=2e-4)


def test_theorem_1_for_two_continuous_variables():
    assert reference.F("CC", 0.5, 0, 0) == pytest.approx(1 / 3)


@pytest.mark.parametrize("dimension", [2, 3])
def test_interpolation_is_scipys(dimension):
    rng = np.random.default_rng(dimension)
    axes = [np.sort(rng.random(5)) for _ in range(dimension)]
    f = rng.random([5] * dimension)
    points = [[rng.uniform(nodes[0], nodes[-1]) for nodes in axes] for _ in range(20)]
    points += [[nodes[k] for nodes in axes] for k in (0, 2, -1)]
    ours = [reference.interpolate(axes, f, point) for point in points]
    assert ours == pytest.approx(RegularGridInterpolator(axes, f)(points), abs=1e-14)


@pytest.mark.parametrize("case", FIVE_CASES)
def test_abd(case):
    _, x, y = queries(case, 50, 1)
    printed = [reference.ABD(reference.Pair(case, 0, *shares)) for shares in zip(x, y, strict=True)]
    assert abd(Pairs.of(case, x, y)) == pytest.approx(printed, abs=1e-15)


@pytest.mark.parametrize("method", ["org", "ml", "mlbd"])
@pytest.mark.parametrize("case", FIVE_CASES)
def test_the_fast_path_in_each_case_and_method(case, method, paper_grid):
    for seed, (r, pi0) in enumerate([(0.6, [0.3, 0.65]), (-0.45, [0.55, 0.2])]):
        letters = case[::-1] if seed else case  # the order of the columns must not matter
        types = [NAMES[letter] for letter in letters]
        X = gridlab.simulate(150, types, r, pi0=pi0, seed=seed)
        printed = reference.latent_correlation(X, types, method, paper_grid)
        tolerance = SEARCHED if method == "org" else INTERPOLATED
        assert fast(X, types, method, paper_grid) == pytest.approx(printed, abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("case", FIVE_CASES)
def test_mlbd_searches_just_beyond_the_boundary_and_not_within_it(case, paper_grid, monkeypatch):
    # With an old SciPy, two searches differ by the noise of its integrals.
    monkeypatch.setattr(reference, "org", functools.cache(reference.org))
    grid, x, y = reference.read_grid(paper_grid, case), 0.4, 0.5
    boundary = 0.9 * reference.ABD(reference.Pair(case, 0, x, y))
    within, beyond = (reference.Pair(case, factor * boundary, x, y) for factor in (0.999, 1.001))
    assert reference.mlbd(within, grid) == reference.ml(within, grid)
    assert reference.mlbd(beyond, grid) == reference.org(beyond) != reference.ml(beyond, grid)
    for pair, method in ((within, "ml"), (beyond, "org")):
        ours = {
            name: gridlab.bridge_inverse(case, pair.τ, x, y, name, r_max=0.99)
            for name in ("mlbd", method)
        }
        assert ours["mlbd"] == pytest.approx(ours[method], abs=INTERPOLATED)
        assert ours["mlbd"] == pytest.approx(reference.mlbd(pair, grid), abs=SEARCHED)


def test_a_whole_table_on_a_grid_in_delta_with_its_own_constant(tmp_path):
    types = ["con", "bin", "tru", "con", "tru", "bin"]
    X = gridlab.simulate(120, types, 0.5, pi0=0.4, seed=3)
    pi0 = {"min": 0.1, "max": 0.9, "count": 9}
    path = tmp_path / "delta.h5"
    gridlab.build_grid({"axis": "delta", "pi0": pi0, "boundary": 0.45}).save(path)
    for method, tolerance in (("ml", INTERPOLATED), ("mlbd", SEARCHED)):
        printed = reference.latent_correlation(pd.DataFrame(X), types, method, path)
        assert fast(X, types, method, path) == pytest.approx(printed, abs=tolerance)
    assert reference.read_grid(path, "TT").c == 0.45


def test_a_truncated_variable_without_zeros_is_continuous():
    X = gridlab.simulate(100, ["con", "tru", "bin"], 0.5, transform="exp", seed=2)
    as_truncated = reference.latent_correlation(X, ["tru", "tru", "bin"])
    assert as_truncated == pytest.approx(fast(X, ["con", "tru", "bin"], "org", None), abs=SEARCHED)


def test_off_the_grid_ml_warns_and_mlbd_searches():
    grid = reference.read_grid(ROOT / "tests/released/0.1.0/grid.h5", "BB")
    pair = reference.Pair("BB", 0.05, 0.1, 0.5)
    with pytest.warns(UserWarning, match="off the grid"):
        assert reference.ml(pair, grid) == reference.ml(pair._replace(π0_j=0.2), grid)
    assert reference.mlbd(pair, grid) == reference.org(pair)


@pytest.mark.parametrize(
    ("X", "types", "method", "grid", "words"),
    [
        ([[0, 1], [1, np.nan]], "con", "org", None, "no missing value"),
        ([[0, 1], [1, 0]], ["con", "ordinal"], "org", None, "types must be"),
        ([[0, 1], [1, 2]], "bin", "org", None, "column 1"),
        ([[-1, 1], [1, 0]], "tru", "org", None, "column 0"),
        ([[0, 1], [1, 1]], "con", "org", None, "column 1 must vary"),
        ([[0, 1], [1, 0]], "bin", "ml", None, "file of a grid"),
        ([[0, 1], [1, 0]], "bin", "auto", "grid.h5", "method must be"),
        ([[0, 1], [1, 0]], "tru", "ml", "grid.h5", "no table for the case TT"),
        ([[0, 1], [1, 0]], ["tru", "con"], "ml", "tuned.h5", "as the paper's is"),
    ],
)
def test_what_the_paper_does_not_cover_is_refused(X, types, method, grid, words):
    with pytest.raises(ValueError, match=words):
        reference.latent_correlation(
            X, types, method, grid and ROOT / "tests/released/0.4.0" / grid
        )


def test_it_stands_alone_and_its_example_runs(tmp_path, monkeypatch):
    imported = set()
    for node in ast.walk(ast.parse(Path(reference.__file__).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {"h5py", "numpy", "scipy"}
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(reference)
    assert (failed, tried) == (0, 4)
