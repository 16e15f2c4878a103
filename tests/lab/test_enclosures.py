"""Each enclosure of a proof holds at random points of its box."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri, owens_t
from scipy.stats import norm

import gridlab
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.grid import table_of
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.inverse.grids.spec import tau_limit
from gridlab.lab.naming import method_of
from gridlab.lab.proof import enclosure
from gridlab.lab.proof.bridge import BRIDGE_ERROR, UNKNOWN, enclose_bridge
from gridlab.lab.proof.enclosure import FIRST, SECOND, Enclosure
from gridlab.lab.proof.error import bound_error
from gridlab.lab.proof.stacks import HEIGHT, Stacks
from tests.support import BRIDGE_VALUES, FIVE_CASES

seeds = st.integers(0, 2**32)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(120)
QUADRATURE_ERROR = 1e-10  # for |r| ≤ 0.9


def independent_bridge(case, r, x, y):
    """The double integral of Lemma 2, over the latent values z > z′ that x does not tie."""

    def gauss(low, high):
        return (high + low) / 2 + (high - low) / 2 * NODES, (high - low) / 2 * WEIGHTS

    def both_below(h, k, rho):
        root = np.sqrt(1 - rho**2)
        owen = owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
        return (ndtr(h) + ndtr(k)) / 2 - owen - (h * k < 0) / 2

    def y_is_greater(z, other):
        spread = np.sqrt(1 - r**2)
        is_ahead, is_above = r * (z - other) / (spread * np.sqrt(2)), (r * z - ndtri(y)) / spread
        if case[1] == "T":
            return both_below(is_ahead + 1e-300, is_above + 1e-300, np.sqrt(0.5))
        return ndtr(is_ahead if case[1] == "C" else is_above)

    z, z_weights = (column[:, None] for column in gauss(max(ndtri(x), -7.5), 7.5))
    lower, lower_weights = gauss(-7.5, z if case[0] == "T" else ndtri(x))
    sign = y_is_greater(z, lower) - y_is_greater(lower, z)
    return 2 * np.sum(z_weights * norm.pdf(z) * lower_weights * norm.pdf(lower) * sign)


def polynomial_at(enclosed, t):
    quadratic = enclosed.quadratic * t[FIRST] * t[SECOND]
    return enclosed.constant + (enclosed.linear * t).sum(axis=0) + quadratic.sum(axis=0)


def assert_holds(enclosed, t, values, slack=0.0):
    """Where the fourth variable is unknown, t has a 0 for it and `slack` what it can add."""
    assert np.all((enclosed.low <= values) & (values <= enclosed.high))
    distance = np.where(np.isinf(values), 0, np.abs(values - polynomial_at(enclosed, t)))
    assert np.all(distance <= enclosed.remainder + slack)


def in_the_cube(rng, *shape):
    """Many lie on its faces, edges and corners."""
    return np.clip(rng.uniform(-1.5, 1.5, shape), -1, 1)


def at(low, high, t):
    return np.clip((low + high) / 2 + (high - low) / 2 * t, low, high)


ON_NUMBERS = {
    "maximum": np.maximum,
    "minimum": np.minimum,
    "log": lambda z: np.log(np.maximum(z, 0)),
    "log1p_ratio": lambda z: np.where(z > -1, np.log1p(z) / z, np.inf),
    "dnorm": norm.pdf,
    "pnorm": ndtr,
    "qnorm": ndtri,
}


@pytest.mark.parametrize(
    "formula",
    [
        "a * b - 3 * c + (1 - d) / 7",
        "(a * b - c) * (c * d - a) * abs(b - c)",
        "(a * b - 0.3) / (c * d - 0.2)",
        "a / maximum(b - c, 0)",
        "((a - b) ** 2 + c * d) ** 0.5",
        "log(2 * a * b - c)",
        "log1p_ratio(4 * (a - 0.5) * (b - 0.5) * 3 * c)",
        "dnorm(9 * a * b - 4 * c)",
        "pnorm(9 * a * b - 4 * c)",
        "qnorm(a * b)",
        "maximum(a * b, c) - minimum(a, d * d)",
        "pnorm(abs(a - b) * 5) / (1 + abs(c - d)) * abs(a - c)",
    ],
)
def test_the_arithmetic_encloses_its_results(formula):
    rng = np.random.default_rng(0)
    ends = np.sort(rng.uniform(0.001, 0.999, (2, 4, 20_000)), axis=0)
    low, high = ends[0], ends[0] + (ends[1] - ends[0]) * 10 ** rng.uniform(-3, 0, 20_000)
    t = in_the_cube(rng, 4, 20_000)
    with np.errstate(all="ignore"):
        boxes = {name: Enclosure.between(low[k], high[k], k) for k, name in enumerate("abcd")}
        enclosed = eval(formula, vars(enclosure) | boxes)
        values = eval(formula, ON_NUMBERS | dict(zip("abcd", at(low, high, t), strict=True)))
        assert_holds(enclosed, t, values)
    assert np.median(enclosed.remainder[np.isfinite(values)]) < 1e-3


def test_the_independent_bridge_function_meets_the_reference_values():
    table = pd.read_csv(BRIDGE_VALUES).fillna(0)
    for case, r, x, y, tau, _ in table[table["r"].abs() <= 0.9][::12].itertuples(index=False):
        assert abs(independent_bridge(case, r, x, y) - tau) < QUADRATURE_ERROR


def test_the_values_of_f_are_as_good_as_is_assumed():
    for case, rows in pd.read_csv(BRIDGE_VALUES).fillna(0).groupby("case"):
        tau = bridge.forward(Pairs.of(case, rows["pi0_x"], rows["pi0_y"]), rows["r"].to_numpy())
        assert np.abs(tau - rows["tau"]).max() < BRIDGE_ERROR / 10


def test_a_row_of_r_gives_what_each_r_gives_alone():
    pairs, r = Pairs.of("TB", [0.3, 0.9], [0.6, 0.02]), np.linspace(0, 1, 41)
    rows = np.array([r, np.random.default_rng(0).permutation(2 * r - 1)])
    alone = bridge.forward(pairs.repeated(41), rows.ravel())
    assert np.array_equal(bridge.forward(pairs, rows).ravel(), alone)


def random_stacks(rng, stacks, cuts):
    """A random piece of each, again and again."""
    for _ in range(cuts):
        pieces = rng.integers(1, 4, stacks.low.shape)
        counts = pieces.prod(axis=1)
        stacks = stacks.cut(pieces)[counts.cumsum() - 1 - rng.integers(counts)]
    return stacks


def random_points(rng, stacks, faces):
    """One in each box: its t, position and shares."""
    t = in_the_cube(rng, 4, len(stacks), faces.shape[1] - 1)
    t[UNKNOWN] = 0
    x, y = (at(stacks.low[:, [k]], stacks.high[:, [k]], t[k]) for k in (1, 2))
    return t, at(faces[:, :-1], faces[:, 1:], t[0]), x, y


def wide_stacks(case, count, r_max, rng):
    low = np.tile([0, 0.001, 0.001 * (case[1] != "C")], (count, 1))
    high = np.tile([r_max, 0.999, 0.999 * (case[1] != "C")], (count, 1))
    return Stacks(rng.choice([-1.0, 1.0], count), np.zeros((count, 2), int), low, high)


@pytest.mark.slow
@given(st.sampled_from(FIVE_CASES), st.integers(0, 6), seeds)
def test_an_enclosure_of_f_holds_an_independent_f(case, cuts, seed):
    rng = np.random.default_rng(seed)
    stacks = random_stacks(rng, wide_stacks(case, 2, 0.9, rng), cuts)
    faces = stacks.faces(0.9)[:, ::HEIGHT]
    enclosed, _ = enclose_bridge(case, 0.9, stacks, faces)
    t, r, x, y = random_points(rng, stacks, faces)
    tau = np.vectorize(independent_bridge)(case, stacks.sign[:, None] * r, x, y)
    slack = np.abs(enclosed.linear[UNKNOWN])
    assert_holds(enclosed.widened(QUADRATURE_ERROR), t, tau, slack)


@pytest.mark.parametrize("case", FIVE_CASES)
@pytest.mark.parametrize("height", [1, HEIGHT])
def test_an_enclosure_of_f_holds_up_to_a_correlation_of_1(case, height):
    rng = np.random.default_rng(height)
    whole = wide_stacks(case, 400 // height + 8, 1.0, rng)
    stacks = Stacks.joined([random_stacks(rng, whole, cuts) for cuts in (1, 3, 6)])
    faces = stacks.faces(1.0)[:, :: HEIGHT // height]
    with np.errstate(all="ignore"):
        enclosed, least = enclose_bridge(case, 1.0, stacks, faces)
    t, r, x, y = random_points(rng, stacks, faces)
    tau = bridge.forward(Pairs.of(case, x.ravel(), y.ravel()), (stacks.sign[:, None] * r).ravel())
    assert_holds(enclosed, t, tau.reshape(r.shape), np.abs(enclosed.linear[UNKNOWN]))
    assert np.all(np.abs(polynomial_at(least, t)).ravel() <= np.abs(tau))


def rough_grid(rng, case, scale, rule, r_max):
    """With uneven nodes, and values that are off by up to 0.02."""
    axis, end = rng.choice(["pi0", "delta"]), tau_limit(case, scale)
    inner = np.sort(rng.uniform(0.02, 0.98, 3)).tolist()
    specification = {
        "cases": [case],
        "axis": axis,
        "truncated": [0 if axis == "pi0" else 0.01, *inner, 0.99],
        "binary": [0.01, *inner, 0.99],
        "tau": np.sort(rng.uniform(-end, end, 12)),
        "tau_scale": scale,
        "boundary_rule": rule,
        "boundary": rng.choice([0.8, 0.9, 1.2]),
        "r_max": r_max,
    }
    grid = gridlab.build_grid(specification)
    values = table_of(grid, case).values
    values += rng.uniform(-0.02, 0.02, values.shape)
    return grid


def assert_bounded(grid, stacks, faces, rng, bridge_function, tolerance=0.0):
    """MLBD's answer at a point of each box. Returns how many it interpolated."""
    (case,), r_max, sign = grid.cases, grid.r_max, stacks.sign[:, None]
    bound, enclosed, _ = bound_error(table_of(grid, case), r_max, stacks, faces)
    t, position, x, y = random_points(rng, stacks, faces)
    r = sign * np.minimum(position, r_max)
    tau = bridge_function(case, r, x, y) + sign * position - r
    pairs = Pairs.of(case, x.ravel(), y.ravel())
    judged = method_of(grid, "mlbd").judge(pairs, tau.ravel(), r.ravel())
    is_used = ~judged.is_solved.reshape(r.shape) & (np.abs(tau) <= 1)
    error = judged.r.reshape(r.shape) - r
    assert np.all(np.abs(error[is_used]) <= bound[is_used] + tolerance)

    of_unknown = (FIRST == UNKNOWN) | (SECOND == UNKNOWN)
    slack = np.abs(enclosed.linear[UNKNOWN]) + np.abs(enclosed.quadratic[of_unknown]).sum(axis=0)
    distance = np.abs(error - polynomial_at(enclosed, t))
    is_unclipped = is_used & (np.abs(error + r) < r_max - 1e-9)
    assert np.all((distance <= enclosed.remainder + slack + tolerance)[is_unclipped])
    return is_used.sum()


@pytest.mark.slow
@given(*map(st.sampled_from, (FIVE_CASES, list(TAU_SCALES), list(RULES))), st.integers(0, 5), seeds)
def test_a_box_bounds_the_error_at_an_independent_f(case, scale, rule, cuts, seed):
    rng = np.random.default_rng(seed)
    grid = rough_grid(rng, case, scale, rule, 0.9)
    cells = Stacks.covering(table_of(grid, case), 0.9)
    within = cells[cells.low[:, 0] == 0]
    stacks = random_stacks(rng, within[rng.choice(len(within), 2)], cuts)
    faces = stacks.faces(0.9)[:, :2]
    assert_bounded(grid, stacks, faces, rng, np.vectorize(independent_bridge), 1e-6)


@pytest.mark.parametrize("case", FIVE_CASES)
@pytest.mark.parametrize("scale", TAU_SCALES)
def test_a_box_bounds_the_error_on_every_scale_and_rule(case, scale):
    def own_bridge(case, r, x, y):
        return bridge.forward(Pairs.of(case, x.ravel(), y.ravel()), r.ravel()).reshape(r.shape)

    rng = np.random.default_rng(FIVE_CASES.index(case))
    for rule in RULES:
        grid = rough_grid(rng, case, scale, rule, 0.99)
        cells = Stacks.covering(table_of(grid, case), 0.99)
        stacks = random_stacks(rng, cells[rng.choice(len(cells), 48)], 1)
        stacks = Stacks.joined([stacks, random_stacks(rng, stacks, 4)])
        assert assert_bounded(grid, stacks, stacks.faces(0.99)[:, ::4], rng, own_bridge) > 0


@given(seeds)
def test_the_pieces_of_a_stack_leave_no_gap(seed):
    rng = np.random.default_rng(seed)
    whole, counts = random_stacks(rng, wide_stacks("TB", 1, 0.999, rng), 8), rng.integers(1, 4, 3)
    pieces = whole.cut(counts[None])
    assert len(np.unique(pieces.low, axis=0)) == counts.prod()
    for axis in range(3):
        lows, highs = np.unique(pieces.low[:, axis]), np.unique(pieces.high[:, axis])
        assert [*lows, whole.high[0, axis]] == [whole.low[0, axis], *highs]
    faces = pieces.faces(0.999)
    assert np.array_equal(faces[:, [0, -1]].T, [pieces.low[:, 0], pieces.high[:, 0]])
