import logging
import re
from functools import partial

import numpy as np
import pytest

import gridlab
from gridlab.base.threads import using_threads
from gridlab.inverse.grids.grid import table_of
from gridlab.lab.probes import spread
from gridlab.lab.proof import branching, verdict
from gridlab.lab.worst_case import Probes, search
from tests.support import FIVE_CASES, queries

TUNED = {"axis": "delta", "tau_scale": "rational", "boundary_rule": "reach", "boundary": 0.7}


@pytest.fixture(autouse=True)
def _brief_search(monkeypatch):
    """It comes before the proof, which must not rest on it."""

    def eight_points(method, space):
        return Probes(space, None, (spread(space, method.r_max, 8),))

    monkeypatch.setattr(Probes, "of", eight_points)
    monkeypatch.setattr(verdict, "search", partial(search, rounds=0))


def small_grid(case, **settings):
    pi0, tau = {"min": 0.2, "max": 0.8, "count": 4}, {"min": -1, "max": 1, "count": 11}
    return gridlab.build_grid({"cases": [case], "pi0": pi0, "tau": tau} | TUNED | settings)


def error_at(grid, case, tau, x, y):
    mlbd = gridlab.bridge_inverse(case, tau, x, y, method="mlbd", grid=grid, r_max=grid.r_max)
    return np.abs(mlbd - gridlab.bridge_inverse(case, tau, x, y, method="org", r_max=grid.r_max))


def proof_of(grid, *arguments, **settings):
    (row,) = gridlab.prove(grid, *arguments, **settings).itertuples()
    return row


def random_errors(grid, case, low=0.2):
    r, x, y = queries(case, 4000, seed=7, low=low, r_max=grid.r_max)
    return error_at(grid, case, gridlab.bridge(case, r, x, y), x, y)


@pytest.mark.parametrize("case", FIVE_CASES)
def test_the_worst_error_lies_between_what_is_found_and_what_is_proved(case):
    row = proof_of(grid := small_grid(case))
    assert row.verdict == "proved"
    assert random_errors(grid, case).max() <= row.proved_error <= 1.05 * row.found_error
    place = row.tau, row.pi0_x, np.nan_to_num(row.pi0_y)
    assert error_at(grid, case, *place) == pytest.approx(row.found_error, abs=1e-12)


@pytest.mark.parametrize(
    ("case", "scale", "rule", "end"),
    [
        ("BB", "raw", "abd", 0.5),
        ("TB", "abd", "pi0", 1),
        ("TT", "linearised", "reach", 1.6),
        ("BB", "linearised", "abd", 1.6),
        ("TB", "odds", "abd", 4),
        ("TT", "rational", "pi0", 1.2),
    ],
)
def test_every_scale_and_rule_is_served(case, scale, rule, end):
    shares = {"truncated": [0, 0.4, 0.8], "binary": [0.2, 0.4, 0.8], "axis": "pi0"}
    tau = np.linspace(-end, end, 7)
    grid = small_grid(case, tau_scale=scale, boundary_rule=rule, tau=tau, **shares)
    row = proof_of(grid)
    assert random_errors(grid, case).max() <= row.proved_error <= 1.05 * row.found_error


@pytest.mark.slow
@pytest.mark.parametrize("case", ["TC", "BB"])
def test_a_target_just_below_a_known_error_is_never_proved(case, monkeypatch):
    known = proof_of(grid := small_grid(case)).found_error
    row = proof_of(grid, 0.999 * known)
    assert row.verdict == "exceeded"
    assert 0.999 * known < row.found_error <= row.proved_error

    monkeypatch.setattr(branching.Proof, "_try_queries", lambda proof, suspects: None)
    blind = proof_of(grid, 0.999 * known, max_boxes=60_000)
    assert blind.verdict == "undecided"
    assert known <= blind.proved_error < 1.2 * known


@pytest.mark.slow
@pytest.mark.parametrize("fault", [0.08, -0.3])
@pytest.mark.parametrize(
    ("case", "thin"),
    [
        ("TC", ()),
        ("BC", ("tau",)),
        ("TC", ("pi0_x",)),
        ("TT", ("pi0_y",)),
        ("BB", ("tau",)),
        ("TB", ("tau", "pi0_x", "pi0_y")),
    ],
)
def test_a_fault_in_one_node_is_covered_and_found(case, thin, fault):
    node = {"pi0_x": 0.4321, "pi0_y": 0.6123, "tau": -0.3456}
    nodes = {"pi0_x": [0.2, 0.8], "pi0_y": [0.2, 0.8], "tau": [-1, -0.7, 0, 0.3, 0.6, 1]}
    for axis, place in node.items():
        neighbours = [place - 1e-7, place + 1e-7] if axis in thin else []
        nodes[axis] = sorted([*nodes[axis], place, *neighbours])
    grid = small_grid(case, **nodes)
    assert proof_of(grid, 0.07).verdict == "proved"

    table = table_of(grid := small_grid(case, **nodes), case)
    table.values[tuple(nodes[axis].index(node[axis]) for axis in table.spec.nodes)] += fault
    row = proof_of(grid)
    assert abs(fault) <= row.proved_error <= 1.05 * row.found_error
    assert proof_of(grid, 0.07).verdict == "exceeded"


def test_a_fault_is_covered_beyond_r_max_and_at_a_tau_of_0():
    grid = small_grid("TC", tau_scale="raw", boundary=1.0, r_max=0.5)
    table_of(grid, "TC").values[0, 9] = 0.1  # τ = 0.8, where the exact r is far above r_max
    assert proof_of(grid).proved_error >= error_at(grid, "TC", 0.8, 0.2, 0) == pytest.approx(0.4)

    grid = small_grid("BC", boundary=0)
    table_of(grid, "BC").values[3, 5] = 0.4  # at τ = 0, which alone is within the boundary
    proved = proof_of(grid, max_boxes=20_000).proved_error
    assert proved >= error_at(grid, "BC", 0, 0.8, 0) == pytest.approx(0.4)


def test_the_rule_on_shares_leaves_even_a_tau_of_0_to_the_solver():
    grid = small_grid("BC", boundary_rule="pi0", boundary=0.55)
    table_of(grid, "BC").values[3, 5] = 0.4  # π₀ = 0.8
    assert error_at(grid, "BC", 0, 0.8, 0) == 0
    assert proof_of(grid, max_boxes=200_000).proved_error < 0.01


@pytest.mark.slow
def test_a_value_so_large_that_sums_overflow_is_covered():
    grid = small_grid("BB")
    table_of(grid, "BB").values[1:3, 1, 6] = 1.7e308, -1.7e308
    assert proof_of(grid, max_boxes=20_000).proved_error >= random_errors(grid, "BB").max() > 1


def test_a_fault_that_no_query_reaches_does_not_count():
    healthy, grid = small_grid("BC", boundary=0.4), small_grid("BC", boundary=0.4)
    table_of(grid, "BC").values[:, -1] = -0.9
    assert proof_of(grid).proved_error <= 1.05 * proof_of(healthy).proved_error


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(branching, "_STACKS_A_TASK", 100)
    tables = []
    for threads in (1, 3):
        with using_threads(threads):
            tables.append(gridlab.prove(small_grid("BB")))
    assert tables[0].equals(tables[1])


def test_a_proof_shows_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(verdict, "_BOXES_A_LINE", 1000)
    with caplog.at_level(logging.INFO, "gridlab"):
        gridlab.prove(small_grid("TC"))
    assert re.search(r"TC: [\d,]+ boxes; found 0.\d+, proved 0.\d+ so far", caplog.text)


@pytest.mark.slow
def test_the_command_gives_each_verdict_its_exit_status(cli):
    (grid := small_grid("BB")).save("g.h5")
    known = proof_of(grid).found_error
    assert "proved" in cli("grid", "prove", "g.h5", "--max-error", 1.5 * known).out

    exceeded = cli("grid", "prove", "g.h5", "--max-error", known / 2, status=1).out
    query = map(float, re.search(r"tau = (\S+), pi0_x = (\S+), pi0_y = (\S+)", exceeded).groups())
    assert error_at(grid, "BB", *query) > known / 2

    for effort in (1, 2000):
        hasty = ["grid", "prove", "g.h5", "--max-boxes", effort]
        undecided = cli(*hasty, "--max-error", 1.01 * known, status=1).out
        assert float(re.search(r"undecided, with the bound (\S+) so far", undecided)[1]) > known
        assert re.search(r"boxes are open, at r from -0.\d+ to 0.\d+, pi0_x from 0.2", undecided)
        assert "undecided" in cli(*hasty).out


def test_what_cannot_be_proved_is_refused_by_name():
    with pytest.raises(gridlab.InputError, match="its TC table has degree 3"):
        gridlab.prove(small_grid("TC", degree=3))
    both = gridlab.build_grid({"cases": ["TC", "OC"], "pi0": [0.3, 0.7], "tau": [-0.5, 0, 0.5]})
    with pytest.raises(gridlab.InputError, match="ordinal case, here OC"):
        gridlab.prove(both)
    assert gridlab.prove(both, cases="ct")["case"].tolist() == ["TC"]
    with pytest.raises(gridlab.InputError, match="no table for BB"):
        gridlab.prove(both, cases=["BB"])
    for wrong in (0, -1, np.nan, "small"):
        with pytest.raises(gridlab.InputError, match="max_error"):
            gridlab.prove(both, wrong, "TC")
    table_of(both, "TC").values[0, 0] = np.nan
    with pytest.raises(gridlab.InputError, match="missing or infinite"):
        gridlab.prove(both, cases="TC")


def test_a_printed_bound_is_rounded_up():
    assert [verdict.rounded_up(bound, 2) for bound in (0.001201, 0.0012)] == [0.0013, 0.0012]
