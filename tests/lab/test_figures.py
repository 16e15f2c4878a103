"""What the lab's figures state and show. Their looks are judged by eye."""

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.figures.bounds import bounds_figure
from gridlab.figures.style import stating
from gridlab.figures.surface import surface_figure
from gridlab.reproduction import run
from gridlab.reproduction.part import all_parts
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("brief_search")


def test_a_sweep_by_flags_states_its_setting_and_maps_only_its_values(cli, unrendered):
    flags = "--n", 37, "--r=-0.9,0.1,0.8", "--pi0", "0.5,0.9", "--replicates", 3
    cli("sweep", *flags, "--cases", "TC,BC", "--boundary", "TC=0.7", "--out", "s")
    spec = {"n": 37, "r": [-0.9, 0.1, 0.8], "pi0": [0.5, 0.9], "replicates": 3}
    expected = gridlab.sweep(spec | {"cases": ["TC", "BC"], "boundary": {"TC": 0.7}})
    assert np.allclose(pd.read_csv("s/sweep.csv")["max_abs_error"], expected["max_abs_error"])
    assert set(unrendered) == {"sweep_TC", "sweep_BC", "sweep_map"}
    for figure in unrendered.values():
        words = " ".join(figure.get_suptitle().split())
        assert "n = 37, with 3 replicates" in words
        assert "MLBD uses the grid paper, with c = 0.7 (TC), 0.9 (BC)" in words
    ticks = unrendered["sweep_map"].axes[0].get_yticklabels()
    assert [tick.get_text() for tick in ticks] == ["−0.9", "0.1", "0.8"]


@pytest.mark.slow
def test_a_figure_or_a_table_goes_by_its_number(cli, unrendered):
    cli("reproduce", "--only", "Figure1")
    assert list(unrendered) == ["figure1_inverse_bridge"]
    assert "can occur" in unrendered["figure1_inverse_bridge"].get_suptitle()
    assert unrendered["figure1_inverse_bridge"].axes[0].xy_dataLim.x1 <= 1 - 0.01**2
    chosen = run._chosen(["figureS2", "table1", "figure4"])
    assert [(part.name, [p.name for p in pictures]) for part, pictures in chosen] == [
        ("sweep", ["figureS2_TT"]),
        ("pair-timing", []),
        ("data-timing", ["figure4_run_time"]),
    ]
    assert "table2" in cli("reproduce", "--only", "figure5", status=2).err


def test_each_of_the_papers_sweeps_states_all_four():
    (part,) = (part for part in all_parts() if part.name == "sweep")
    for picture in part.pictures:
        for words in ("n = 100", "100 replicates", "paper's grid", "c = 0.9"):
            assert words in picture.setting


def test_the_panels_of_a_surface_share_one_scale():
    surfaces = pd.read_csv(ROOT / "results/surfaces_over_r.csv.gz")
    figure = surface_figure(surfaces[surfaces["case"] == "TC"], "r")
    (scale,) = {ax.collections[0].norm for ax in figure.axes[:3]}
    assert scale.vmin < 1e-8 < 0.1 < scale.vmax


@pytest.mark.slow
def test_the_bounds_have_four_panels_and_show_in_a_notebook():
    figure = bounds_figure(pd.read_csv(ROOT / "results/bounds_points.csv.gz"))
    assert len(figure.axes) == 4
    assert stating(figure, r"a $\grid$")._repr_png_().startswith(b"\x89PNG")
