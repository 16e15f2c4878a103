import gc
import importlib
import os
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import settings

import gridlab
from gridlab.cli.main import run
from tests.support import UNDER_WINE

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Each collection of garbage would otherwise walk through every module that was imported."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep out of the user's cache; parallel workers share one, and in CI the gate does too."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["GRIDLAB_CACHE"] = os.environ.get("GRIDLAB_TEST_CACHE", str(shared / "cache"))


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("GRIDLAB_DATA"):
        pytest.skip("GRIDLAB_DATA does not name the folder with the paper's data")
    return Path(os.environ["GRIDLAB_DATA"]).resolve()


@pytest.fixture
def pl():
    if UNDER_WINE:
        pytest.skip("polars does not load under Wine")
    return importlib.import_module("polars")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        found = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert found == status, out + err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are kept by name but not rendered, which is most of a small study's time."""
    figures = {}

    def keep(figure, folder, name):
        figures[name] = figure

    # The first imports the second.
    for home in ("gridlab.reproduction.run", "gridlab.figures.style"):
        monkeypatch.setattr(f"{home}.save_both", keep)
    return figures


@pytest.fixture
def brief_search(monkeypatch):
    """Fewer and shorter climbs, for tests of what is done with a search's result.

    A test of what the search can find must not use this.
    """
    monkeypatch.setattr("gridlab.lab.worst_case._EDGE_STARTS", 2)
    monkeypatch.setattr("gridlab.lab.worst_case._PROPOSALS", 3)


@pytest.fixture
def brief_tuning(monkeypatch):
    """`tune` shows no alternatives, and places and confirms its nodes on fewer points."""
    monkeypatch.setattr("gridlab.lab.tune.placement._PAIRS", 500)
    monkeypatch.setattr("gridlab.lab.tune.designs.Tuner.alternatives", lambda tuner: [])
    monkeypatch.setattr("gridlab.lab.tune.designs._FRESH_POINTS", 5000)


@pytest.fixture
def mixed():
    types = ["continuous", "truncated", "binary", "ordinal", "truncated", "continuous"]
    values = gridlab.simulate(120, types, 0.45, pi0=0.4, transform="exp", seed=3).round(4)
    return pd.DataFrame(values, columns=["größe", "taxon a", "smoker", "grade", "taxon b", "dose"])
