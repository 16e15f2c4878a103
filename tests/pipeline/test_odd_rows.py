"""Tables that mislead: failed samples, copied rows, and groups with other shares of zeros."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gridlab
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.odd_rows import copied_rows_note, empty_rows_note

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def told(words, table, **design):
    notes = gridlab.latent_correlation(table, nearest_pd=False, **design).notes
    return next((note for note in notes if words in note), None)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_failed_samples_are_named_even_beside_a_covariate_and_gaps(form):
    table = gridlab.simulate(200, ["tru"] * 19 + ["con"], 0.1, pi0=0.5, seed=1)
    assert told("zero throughout", form(table)) is None
    table[7::20, :19] = 0
    table[::9, 3] = np.nan
    assert told("zero throughout", form(table)).startswith("10 row(s) are zero throughout")
    assert "rows '7', '27', '47'" in told("zero throughout", form(table))


@pytest.mark.parametrize("types", [["con"] * 2, ["ordinal"] * 4, ["tru", "bin", "con"] * 30])
def test_a_table_twice_over(types):
    table = gridlab.simulate(150, types, 0.3, seed=2)
    twice = np.random.default_rng(0).permutation(np.vstack([table, table]))
    assert told("copies of others", table) is None
    assert "300 rows hold" in told("copies of others", twice)
    assert (
        told("copies of others", np.vstack([table, table]), subjects=np.arange(300) % 150) is None
    )


def test_some_rows_twice_but_not_a_lone_pair():
    table = gridlab.simulate(200, ["con", "tru", "bin"] * 3, 0.3, seed=3)
    table[::7, 2] = np.nan
    assert "240 rows hold 200" in told("copies of others", np.vstack([table, table[:40]]))
    assert told("copies of others", np.vstack([table, table[:1]])) is None


def test_chance_seldom_sets_off_either():
    rng, empty, copied = np.random.default_rng(4), 0, 0
    for _ in range(150):
        n, p = rng.choice([20, 100, 1000]), rng.choice([2, 4, 12, 40])
        types = [rng.choice(["tru", "bin", "ordinal", "tied"])] * p
        table = gridlab.simulate(n, types, rng.uniform(0, 0.9), pi0=rng.uniform(0.2, 0.9), seed=rng)
        empty += empty_rows_note(Columns.of(table.round(1))) is not None
        copied += copied_rows_note(Columns.of(table.round(1))) is not None
    assert max(empty, copied) <= 3


def on_prevalence(table, groups):
    comparison = gridlab.compare_groups(table, groups)
    notes = [note for note in comparison.notes if "share of zeros differs" in note]
    return notes, np.sum(comparison.pairs()["q"] <= 0.05)


def test_a_floor_that_moves_real_counts_is_told(data):
    counts = pd.read_csv(data / "agp.csv.gz", usecols=range(101, 131)).to_numpy(float)
    table, groups = np.array(gridlab.mclr(counts)), np.arange(len(counts)) % 2
    assert on_prevalence(table, groups)[0] == []
    for column in table.T:
        column[(groups == 1) & (column < np.quantile(column[column > 0], 0.4))] = 0
    assert len(on_prevalence(table, groups)[0]) == 1


def test_only_differences_that_follow_the_zeros_are_told():
    def group(seed, r_of_the_first_six, pi0_of_the_first_six, pi0_of_the_rest):
        first = gridlab.simulate(
            500, ["tru"] * 6, r_of_the_first_six, pi0=pi0_of_the_first_six, seed=seed
        )
        rest = gridlab.simulate(500, ["tru"] * 14, 0.3, pi0=pi0_of_the_rest, seed=seed + 1)
        return np.hstack([first, rest])

    controls, labels = group(0, 0.6, 0.3, 0.3), np.repeat([0, 1], 500)
    for cases, is_told, differs in [
        (group(2, 0.0, 0.6, 0.3), True, True),
        (group(2, 0.0, 0.3, 0.3), False, True),
        (group(2, 0.0, 0.3, 0.6), False, True),
        (group(2, 0.6, 0.6, 0.6), False, False),
    ]:
        notes, changed = on_prevalence(np.vstack([controls, cases]), labels)
        assert (bool(notes), changed > 5) == (is_told, differs)


@pytest.mark.parametrize(("pi0", "r"), [(0.9, 0.4), (0.95, 0.4), (0.99, 0.7)])
def test_a_few_rare_events_leave_most_rows_empty_by_chance(pi0, r):
    X = gridlab.simulate(4000, ["truncated"] * 8, r, pi0=pi0, seed=2)
    assert np.mean(~X.any(axis=1)) > 0.5
    assert not gridlab.latent_correlation(X, nearest_pd=False).notes
