"""What is pickled today. tests/released has what earlier releases pickled."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gridlab

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


class Listing(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("gridlab"):
            self.names.add(name)
        return super().find_class(module, name)


@pytest.fixture
def results(mixed):
    mixed.iloc[::7, 1] = np.nan
    x, y, grid = mixed.iloc[:, :3], mixed.iloc[:, 3:], gridlab.build_grid({"cases": ["TC"]})
    return [
        gridlab.latent_correlation(mixed),
        gridlab.cross_correlation(x, y),
        gridlab.spring(mixed, fdr=0.1),
        gridlab.sparse_cca(x, y),
        gridlab.compare_groups(mixed, "smoker"),
        gridlab.LatentCorrelationEstimator(method="mlbd", grid=grid).fit(mixed),
    ]


def test_a_pickle_names_only_public_classes(results):
    reader = Listing(io.BytesIO(pickle.dumps(results)))
    reader.names = set()
    copies = reader.load()
    assert reader.names == {type(result).__name__ for result in results} | {"Grid", "PairCounts"}
    assert list(map(repr, copies)) == list(map(repr, results))
    for copy, result in zip(copies[:2], results, strict=False):
        pd.testing.assert_frame_equal(copy.pairs(), result.pairs())
    query = "TC", [0.1, 0.3], 0.4, None, "ml"
    grids = copies[-1].grid, results[-1].grid
    assert np.array_equal(*(gridlab.bridge_inverse(*query, grid) for grid in grids))


@pytest.mark.slow
def test_an_old_module_is_found_before_gridlab_is_imported():
    old_pickle = b"cgridlab.network.result\nNetwork\n."
    script = f"import pickle; print(pickle.loads({old_pickle}).__name__)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "Network\n", done.stderr


def test_a_newer_pickle_is_refused(results):
    for result in [*results[:5], results[0].counts, results[-1].grid]:
        state = result.__getstate__()
        state["format_version"] += 1
        with pytest.raises(gridlab.InputError, match="upgrade gridlab"):
            object.__new__(type(result)).__setstate__(state)


def test_a_few_gaps_do_not_make_a_fit_keep_the_ranks():
    X = gridlab.simulate(20_000, ["tru", "con"] * 5, 0.3, seed=0)
    X[:20, 0] = np.nan
    assert len(pickle.dumps(gridlab.latent_correlation(X))) < X.nbytes / 100
