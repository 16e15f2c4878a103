import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.base.files.documents import read_document
from gridlab.inverse.bridge.variables import CASES
from gridlab.lab.samples import correlate, r_normals
from gridlab.lab.sweep import SweepSpec
from gridlab.paper import real_data, spring
from gridlab.reproduction.claims import Stable
from gridlab.reproduction.datasets import load_dataset
from gridlab.studies.recovery import recovery
from tests.support import REFERENCE, ROOT


def test_the_draws_are_those_of_r():
    z1, z2 = correlate(r_normals(123, 100, 100), 0.05)
    for replicate, drawn in pd.read_csv(REFERENCE / "paper_draws.csv").groupby("replicate"):
        ours = np.column_stack([z1[replicate - 1], z2[replicate - 1]])
        assert np.abs(ours - drawn[["z1", "z2"]].to_numpy()).max() < 1e-12


def test_the_declared_paper_sweep_is_the_default():
    assert (
        SweepSpec.parse(read_document(ROOT / "experiments/paper_sweep.toml", "TOML", 1))
        == SweepSpec()
    )


def test_seed_methods_and_solver_share():
    spec = {"cases": "BC", "r": [-0.9, 0.1], "pi0": 0.5, "draws": "numpy", "boundary": 0.5}
    table = gridlab.sweep(spec | {"methods": ["ml", "mlbd", "auto"]}).set_index(["r", "method"])
    assert list(table["solver_share"][[(-0.9, "ML"), (-0.9, "MLBD"), (0.1, "MLBD")]]) == [0, 1, 0]
    assert table["max_abs_error"][-0.9, "MLBD"] == 0
    assert table["max_abs_error"][0.1, "AUTO"] < 1e-6 < table["max_abs_error"][0.1, "ML"]
    assert gridlab.sweep(spec).equals(gridlab.sweep(spec))
    assert not gridlab.sweep(spec).equals(gridlab.sweep(spec | {"seed": 1}))


@pytest.mark.parametrize(
    "spec", [{"replicats": 3}, {"pi0": [1.5]}, {"n": 1}, {"r": []}, {"cases": ["CC"]}]
)
def test_bad_specifications(spec):
    with pytest.raises(gridlab.InputError, match=next(iter(spec)).rstrip("s")):
        gridlab.sweep(spec)


@pytest.mark.slow
def test_every_pair_of_kinds_recovers_r():
    table = recovery()
    assert not Stable().differences(
        pd.read_csv(ROOT / "tests/released/0.3.0/results/recovery.csv"), table
    )
    bias = (table["mean"] - table["r"]).abs().groupby([table["estimator"], table["case"]]).max()
    assert len(bias["latent"]) == 15
    assert bias["latent"].max() < 0.03 < 0.1 < bias["pearson"][list(CASES)].min()
    assert bias["ties ignored"].min() > 0.1


@pytest.mark.slow
def test_the_papers_figures_on_qmp(data):
    qmp = load_dataset("QMP", data)
    table = real_data.accuracy("QMP", qmp).set_index("method")
    assert table.loc["MLBD", "max_abs_error"] == pytest.approx(6e-4, abs=5e-5)
    assert list(table.loc[["ORG", "MLBD"], "sigma_max"].round(4)) == [0.8183, 0.8186]
    assert table.loc["MLBD", "beyond_boundary"] == 0
    assert spring.spring_comparison(qmp)["max_abs_difference"].between(5e-4, 2e-3).all()


def test_an_empty_specification_is_refused(tmp_path):
    (tmp_path / "sweep.toml").touch()
    with pytest.raises(gridlab.InputError, match="is empty"):
        gridlab.sweep(tmp_path / "sweep.toml")
