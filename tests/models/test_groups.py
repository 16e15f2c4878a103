import json
import re
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import chi2, norm

import gridlab
from gridlab.models import groups as groups_module
from gridlab.reproduction.datasets import load_dataset
from gridlab.studies import design as designs
from gridlab.studies import groups as study

weak = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def means(draw, seeds=4):
    found = [study.judge(draw(np.random.default_rng(500 + seed))) for seed in range(seeds)]
    return pd.DataFrame(found).mean()


@pytest.fixture
def frame():
    first, second, _ = study.zero_inflated(np.random.default_rng(1), (200, 150), loses_a_block=True)
    table = pd.DataFrame(np.vstack([first, second])[:, 4:12].round(3), columns=list("abcdefgh"))
    return table.assign(status=["case"] * 200 + ["control"] * 150)


@pytest.mark.parametrize("sizes", [(39, 200), (600, 600)])
def test_only_true_differences_are_found(sizes):
    found = means(lambda rng: study.zero_inflated(rng, sizes, loses_a_block=True))
    assert 0.03 <= found["rejections"] <= 0.065
    assert 0.93 <= found["coverage"] <= 0.98
    assert found["power"] >= (0.85 if sizes[0] == 600 else 0.1)


@pytest.mark.slow
def test_random_halves_of_agp_do_not_differ(data):
    agp = load_dataset("AGP", data).table.to_numpy(float)
    found = means(lambda rng: study.parts_of(agp, rng, (3241, 3241)))
    assert found["rejections"] <= 0.065
    assert 0.93 <= found["coverage"] <= 0.98


@pytest.mark.parametrize("r", [(0.1, 0.2), (0.8, 0.84), (0.98, 0.984)])
def test_continuous_pairs_agree_with_fishers_z(r):
    """Fieller, Hartley and Pearson (1957): atanh τ has a variance of about 0.437 / (n − 4)."""
    X = [gridlab.simulate(2000, "continuous", each, seed=k) for k, each in enumerate(r)]
    found = gridlab.compare_groups(np.vstack(X), np.repeat([0, 1], 2000))
    first, second = (np.arctanh(fit.tau[0, 1]) for fit in found.fits.values())
    expected = abs(first - second) / np.sqrt(2 * 0.437 / 1996)
    assert norm.isf(found.p / 2) == pytest.approx(expected, rel=0.03)


@weak
def test_the_search_finds_the_least_deviance_also_where_a_bridge_is_flat():
    tables = [[18, 0, 15, 6], [86, 1, 77, 36]]
    X = [np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], counts, axis=0) for counts in tables]
    found = gridlab.compare_groups(np.vstack(X), np.repeat([0, 1], [39, 200]))
    trials = [next(fit._evidence.batches(0, 0)).trials for fit in found.fits.values()]

    def deviance(r):
        taus = (gridlab.bridge("BB", [r, 1], *(1 - x.mean(axis=0))) for x in X)
        return sum(own.deviance(tau[:1] / tau[1])[0] for own, tau in zip(trials, taus, strict=True))

    least = minimize_scalar(deviance, bounds=(0.5, 0.99), method="bounded")
    taus = [gridlab.bridge("BB", [least.x, 1], *(1 - x.mean(axis=0))) for x in X]
    means = [own.mean_deviance(tau[:1] / tau[1])[0] for own, tau in zip(trials, taus, strict=True)]
    assert found.p == pytest.approx(chi2.sf(least.fun / np.maximum(means, 1).mean(), 1), rel=1e-3)


def test_each_group_has_its_own_fit_and_scale(frame):
    found = gridlab.compare_groups(frame, "status")
    own = gridlab.latent_correlation(frame[:200].drop(columns="status"))
    pd.testing.assert_frame_equal(found.fits["case"].R, own.R)
    pairs = found.pairs()
    assert " ".join(pairs) == "x y n_case r_case n_control r_control difference low high p q"
    assert pairs["difference"].equals(pairs["r_case"] - pairs["r_control"])
    assert found.p == pairs["q"].min()
    assert set(found.variables()["variable"][:4]) == set("abcd")
    assert found.pairs(max_q=0.1).shape[0] == len(found.to_networkx().edges) >= 6
    frame.iloc[200:, :8] = 5 * frame.iloc[200:, :8] ** 3
    assert gridlab.compare_groups(frame, "status").pairs().equals(pairs)


@weak
def test_tiles_and_types_that_differ_between_groups_change_nothing(frame, monkeypatch):
    frame.loc[:199, ["b", "g"]] = 1.0 * (frame.loc[:199, ["b", "g"]] > 0)
    frame.loc[200:, "a"] += np.linspace(0, 1e-4, 150)
    whole = gridlab.compare_groups(frame, "status").pairs()
    one_pair = gridlab.compare_groups(frame[["b", "a", "status"]], "status")
    assert one_pair.p == pytest.approx(whole["p"][0], rel=1e-3)
    monkeypatch.setattr(groups_module, "_WIDTH", 7)
    pd.testing.assert_frame_equal(gridlab.compare_groups(frame, "status").pairs(), whole)


@pytest.mark.slow
@weak
@pytest.mark.parametrize(
    "name", ["12 batches of 50", "30 subjects × 8 visits", "a survey that oversamples"]
)
def test_the_design_is_honoured(name):
    rejections = []
    for seed in range(10):  # the pairs of one table move together, by about 0.02
        rng = np.random.default_rng(seed)
        first, second = (designs.OF_PEOPLE[name](rng) for _ in range(2))
        ((key, values),) = first.design.items()
        others = second.design[key] + 1000 if key == "subjects" else second.design[key]
        X, sizes = np.vstack([first.table, second.table]), [len(first.table), len(second.table)]
        found = gridlab.compare_groups(
            X, np.repeat([0, 1], sizes), **{key: np.append(values, others)}
        )
        rejections.append(np.mean(found.pairs()["p"] < 0.05))
    assert 0.02 <= np.mean(rejections) <= 0.065


@weak
def test_three_groups_are_tested_where_two_know_a_pair(frame):
    frame.loc[250:, "status"] = "other"
    frame.loc[250:, "a"] = 0
    found = gridlab.compare_groups(frame, "status")
    two = gridlab.compare_groups(frame[:250], "status").pairs()
    pairs = found.pairs()
    assert "difference" not in pairs
    np.testing.assert_allclose(pairs["p"][:7], two["p"][:7], rtol=1e-3)
    assert found.heatmap(groups=["other", "case"], cluster=True).axes[0].has_data()
    assert found.plot().axes[0].has_data()


@pytest.mark.parametrize(
    ("rows", "column", "value", "note"),
    [
        (slice(0, 2), "status", None, "3 row.*no group"),
        (slice(0, 3), "status", "rare", "too small.*'rare' .with 4"),
        (slice(0, 24), "status", "few", "in group 'few': 25 rows are few"),
        (slice(200, None), "e", 0.0, "in group 'control': 7 pair.*constant.*'e'"),
    ],
)
def test_trouble_gets_a_note(frame, rows, column, value, note):
    frame.loc[rows, column] = value
    with pytest.warns(gridlab.GridlabWarning) as caught:
        found = gridlab.compare_groups(frame, "status")
    assert any(re.search(note, str(warning.message)) for warning in caught)
    assert found.pairs()["p"].isna().sum() == (7 if column == "e" else 0)


def test_a_subject_in_both_groups_gets_a_note(frame):
    with pytest.warns(gridlab.GridlabWarning, match="150 subject.*independent"):
        gridlab.compare_groups(frame, "status", subjects=np.arange(350) % 200)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        (["all"] * 350, "needs 2 groups"),
        ([0] * 345 + [1] * 5, "too small"),
        (np.arange(350), "cut a number"),
        ([0, 1], "2 values"),
        ("Status", "lacks"),
    ],
)
def test_bad_groups(frame, groups, cause):
    with pytest.raises(gridlab.InputError, match=cause):
        gridlab.compare_groups(frame.drop(columns="status"), groups)


@pytest.mark.slow
def test_the_command(cli, frame):
    frame.replace({"case": "=$a/b$"}).to_csv("table.csv", index=False)
    done = cli("compare", "table.csv", "--groups", "status", "--out", "out")
    assert "overall p" in done.out
    assert "note" not in done.err
    expected = gridlab.compare_groups(frame, "status")
    np.testing.assert_allclose(pd.read_csv("out/pairs.csv")["q"], expected.pairs()["q"], rtol=1e-6)
    assert len(networkx.read_graphml("out/changes.graphml").edges) == len(expected.pairs(max_q=0.1))
    record = json.loads(Path("out/compare.json").read_text("utf-8"))["settings"]
    assert [group["label"] for group in record["groups"]] == ["=$a/b$", "control"]
    assert {"heatmap.png", "changes.pdf", "group_2.csv"} <= {p.name for p in Path("out").iterdir()}
