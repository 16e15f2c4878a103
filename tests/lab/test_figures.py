"""What the lab's figures state and show. Their looks are judged by eye."""

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.figures.bounds import bounds_figure
from gridlab.figures.style import stating
from gridlab.figures.surface import surface_figure
from gridlab.paper import archive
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


def test_a_sweep_takes_second_shares_and_states_them_without_a_caption(cli, unrendered):
    flags = "--cases", "TC,TT", "--r", -0.5, "--pi0", "0.5,0.9", "--replicates", 20, "--out", "o"
    cli("sweep", *flags, "--pi0-y", 0.84, "--pi0-y", 0.1, "--no-caption")
    table = pd.read_csv("o/sweep.csv")
    assert table.groupby("case")["pi0_y"].size().to_dict() == {"TC": 4, "TT": 8}
    worst = table.groupby("pi0_y")["max_abs_error"].max()
    assert worst[0.84] > 10 * worst[0.1]
    suffixes = ["TC", "TT_0.1", "TT_0.84", "map_0.1", "map_0.84"]
    assert sorted(unrendered) == [f"sweep_{suffix}" for suffix in suffixes]
    assert not any(figure.get_suptitle() for figure in unrendered.values())
    assert "second share: 0.84" in unrendered["sweep_TT_0.84"].axes[2].get_xlabel()
    assert "second share: 0.1" in unrendered["sweep_map_0.1"].axes[1].get_title()

    cli("sweep", *flags)
    assert r"second share: $\pi_0$ / 2" in unrendered["sweep_TT"].axes[2].get_xlabel()
    refusal = cli("sweep", "--cases", "TC", "--r", 0.5, "--pi0-y", 0.5, "--out", "o", status=2)
    assert "two shares" in refusal.err


def test_the_papers_figures_can_go_without_their_captions(cli, unrendered):
    cli("reproduce", "--only", "figureS4", "--no-caption")
    assert unrendered["figureS4_BB"].get_suptitle() == ""
    assert "second share: 0.5" in unrendered["figureS4_BB"].axes[2].get_xlabel()
    assert "no effect" in cli("reproduce", "--verify", "--no-caption", status=2).err


def test_each_row_that_differs_from_the_archive_has_a_line_of_its_own():
    (picture,) = archive.PART.pictures
    compared = pd.read_csv(ROOT / "results/sweep_against_archive.csv")
    _, by_row = picture.draw(compared).axes
    names = {label.get_text() for label in by_row.get_yticklabels()}
    assert len(names) == np.sum(~compared["matches"]) == 21
    for ratio, allowed in zip(by_row.lines[0].get_xdata(), by_row.patches, strict=True):
        assert abs(ratio - 1) > allowed.get_width() / 2
    assert picture.draw(compared[compared["matches"]]).axes[0].has_data()
