"""The paper's simulation: how far each method is from ORG on samples of two variables."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gridlab.base import cluster
from gridlab.base.arrays import Floats
from gridlab.base.files.atomic import PathLike
from gridlab.base.files.documents import check_keys, read_document
from gridlab.base.limits import require_memory
from gridlab.base.threads import track
from gridlab.errors import InputError, check_version, number_in, one_of, whole_number
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs, chosen_cases
from gridlab.inverse.grids.cases import GRID_CASES, PAPER_CASES
from gridlab.inverse.grids.grid import Grid, has_errors, table_of
from gridlab.inverse.grids.presets import GridLike, load_grid
from gridlab.inverse.methods import Boundary, Inverter, method_name
from gridlab.lab.audit.audited import Audited
from gridlab.lab.method import Method, OwnMethod
from gridlab.lab.naming import MethodLike, label
from gridlab.lab.samples import correlate, observe, r_normals, sample_statistics
from gridlab.lab.space import shares_of, with_even_upper_levels

FORMAT_VERSION = 1

PAPER_R = tuple(np.linspace(0.05, 0.91, 9).round(6).tolist())
PAPER_PI0 = (0.04, 0.16, 0.28, 0.36, 0.44, 0.5, 0.56, 0.64, 0.72, 0.84, 0.96)


@dataclass(frozen=True)
class SweepSpec:
    """The defaults are the paper's design."""

    cases: tuple[str, ...] = PAPER_CASES
    methods: tuple[MethodLike, ...] = ("ml", "mlbd")
    r: tuple[float, ...] = PAPER_R
    pi0: tuple[float, ...] = PAPER_PI0
    pi0_y: float | tuple[float, ...] | None = None  # by default as `second_share` has it
    n: int = 100
    replicates: int = 100
    draws: str = "paper"
    seed: int = 123
    r_max: float = 0.99
    boundary: Boundary = None

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> Self:
        keys = ["format_version", *(entry.name for entry in fields(cls))]
        settings = vars(cls()) | check_keys("sweep specification", document, keys)
        check_version("the sweep specification", settings.pop("format_version", 1), FORMAT_VERSION)

        def checked_list(key: str, check: Any) -> tuple[Any, ...]:
            is_many = isinstance(settings[key], Collection) and not isinstance(settings[key], str)
            values = settings[key] if is_many else [settings[key]]
            if not len(values):
                raise InputError(f"{key} must list at least one value")
            return tuple(dict.fromkeys(map(check, values)))

        settings["cases"] = tuple(chosen_cases(checked_list("cases", str), GRID_CASES))
        settings["methods"] = checked_list(
            "methods", lambda m: m if callable(m) else method_name(m)
        )
        settings["r"] = checked_list("r", lambda r: number_in("r", r, -1, 1))
        settings["pi0"] = checked_list("pi0", _inner_share)
        if settings["pi0_y"] is not None:
            shares = checked_list("pi0_y", _inner_share)
            settings["pi0_y"] = shares if len(shares) > 1 else shares[0]
        number_in("r_max", settings["r_max"], 0, 1, above=True)
        one_of("draws", settings["draws"], ("paper", "numpy"))
        for key, least in {"n": 2, "replicates": 1, "seed": 0}.items():
            settings[key] = whole_number(key, settings[key], least)
        require_memory(
            "the sweep", 80 * settings["n"] * settings["replicates"], "lower n or replicates"
        )
        return cls(**settings)

    def slices(self, case: str) -> tuple[float | None, ...]:
        """The settings of `pi0_y`. A continuous variable has no share to set."""
        if case[1] == "C":
            return (None,)
        return self.pi0_y if isinstance(self.pi0_y, tuple) else (self.pi0_y,)


def second_share(case: str, pi0: float, pi0_y: float | None) -> float:
    """The one that is set, or else the paper's. NaN for a continuous variable."""
    if case[1] == "C":
        return np.nan
    return pi0_y or (0.5 if case[1] == "B" else pi0 / 2)


def _inner_share(pi0: Any) -> float:
    if number_in("pi0", pi0, 0, 1) in (0, 1):
        raise InputError(f"pi0 must lie strictly between 0 and 1, not {pi0}")
    return float(pi0)


def sweep(
    spec: PathLike | Mapping[str, Any] | None = None,
    grid: GridLike | None = None,
    *,
    client: Any = None,
) -> pd.DataFrame:
    """Run a sweep declared in a TOML file or a mapping; by default the paper's.

    Returns:
        A table with a row for each case, r, pi0 and method: `max_abs_error` and `mean_abs_error`
        against ORG over the replicates, `solver_share`, and the second variable's share `pi0_y`.
        For the errors at all other pairs of shares, see `worst_case`. The settings are in
        the table's `attrs`. In a mapping, `methods` may hold functions `(case, tau, pi0_x, pi0_y)
        -> r`. Then `solver_share` is the share that a function declines, and `faults` counts its
        NaN, |r| > 1 and exceptions.

    References:
        Yoon, Müller and Gaynanova (2021), Fast computation of latent correlations, section 4.1.1.

    Example:
        >>> import gridlab
        >>> table = gridlab.sweep({"cases": ["TC"], "r": [0.5], "pi0": [0.5]})
        >>> table[["method", "max_abs_error"]].round(4)
          method  max_abs_error
        0     ML         0.0001
        1   MLBD         0.0001
    """
    if not isinstance(spec, Mapping):
        spec = {} if spec is None else read_document(spec, "TOML", FORMAT_VERSION)
    users_grid = None if grid is None else load_grid(grid)
    design = SweepSpec.parse(({"cases": users_grid.cases} if users_grid else {}) | dict(spec))
    if users_grid:
        for case in (case for case in design.cases if case in PAPER_CASES):
            table_of(users_grid, case)
    methods = _methods_by_label(design, users_grid)
    covering = {
        case: {name: method for name, method in methods.items() if method.covers(case)}
        for case in design.cases
    }
    for case in (case for case in design.cases if not covering[case]):
        if case not in PAPER_CASES or not any(covering.values()):
            reasons = dict.fromkeys(method.lack_of(case) for method in methods.values())
            raise InputError("; ".join(reasons))
    # As in the paper, every cell starts from the same draws.
    if design.draws == "paper":
        normals = r_normals(design.seed, design.replicates, design.n)
    else:
        shape = design.replicates, 2, design.n
        normals = np.random.default_rng(design.seed).standard_normal(shape)
    shared = [cluster.share(client, value) for value in (design, normals, covering)]
    tasks = [
        (case, pi0_y, r, *shared)
        for case in design.cases
        for pi0_y, r in itertools.product(design.slices(case), design.r)
    ]
    rows = dict(track(cluster.run(_cells, tasks, client), "sweep", len(tasks)))
    table = pd.DataFrame([row for task in sorted(rows) for row in rows[task]])
    if not any(method.faults for method in methods.values()):
        table = table.drop(columns="faults")
    names = [label(method) if callable(method) else method for method in design.methods]
    table.attrs = asdict(replace(design, methods=tuple(names)))
    table.attrs["grid"] = users_grid.name if users_grid else "presets"
    used = [record for method in methods.values() for record in method.grid_records()]
    table.attrs["grids"] = list({record["checksum"]: record for record in used}.values())
    table.attrs["setting"] = " ".join(
        [
            f"n = {design.n:,}, with {design.replicates:,} replicates.",
            *(method.setting(design.cases) for method in methods.values()),
        ]
    )
    return table


def _methods_by_label(design: SweepSpec, grid: Grid | None) -> dict[str, Method]:
    methods: dict[str, Method] = {}
    for method in design.methods:
        name = label(method)
        if name in methods:  # two functions may have one name
            name += f" {len(methods) + 1}"
        methods[name] = _method(method, design, grid)
    return methods


def _method(method: MethodLike, design: SweepSpec, grid: Grid | None) -> Method:
    """At the sweep's own r_max, and with its grid and its boundary where they apply."""
    if callable(method):
        return Audited(method, design.r_max)
    if method == "auto" and grid and not has_errors(grid):
        grid = None  # beside a plain grid, AUTO falls back to its own preset
    boundary = design.boundary if method == "mlbd" else None
    return OwnMethod(Inverter.of(method, grid, boundary, r_max=design.r_max))


def _cells(
    case: str,
    pi0_y: float | None,
    r: float,
    design: SweepSpec,
    normals: Floats,
    covering: dict[str, dict[str, Method]],
) -> list[dict[str, Any]]:
    """The cells of every π₀, for which each method is called once."""
    cells = (cell_data(case, r, pi0, pi0_y, normals) for pi0 in design.pi0)
    statistics = [sample_statistics(case, *cell) for cell in cells]
    x_shares = np.concatenate([shares_of(pairs.x, pairs.i) for pairs, _ in statistics])
    y_shares = np.concatenate([shares_of(pairs.y, pairs.j) for pairs, _ in statistics])
    pairs = Pairs.of(case, x_shares, y_shares)
    tau = np.concatenate([tau for _, tau in statistics])
    exact = bridge.solve(pairs, tau, design.r_max)
    judged_by = {name: method.judge(pairs, tau, exact) for name, method in covering[case].items()}
    rows = []
    for k, pi0 in enumerate(design.pi0):
        cell = slice(k * design.replicates, (k + 1) * design.replicates)
        for name, judged in judged_by.items():
            errors = judged.error[cell][(judged.is_solved | judged.is_answered)[cell]]
            rows.append(
                {
                    **{"case": case, "r": r, "pi0": pi0, "method": name},
                    "max_abs_error": errors.max() if len(errors) else np.nan,
                    "mean_abs_error": errors.mean() if len(errors) else np.nan,
                    "solver_share": judged.is_solved[cell].mean(),
                    "faults": judged.is_faulty[cell].sum(),
                    "pi0_y": second_share(case, pi0, pi0_y),
                }
            )
    return rows


def cell_data(
    case: str, r: float, pi0: float, pi0_y: float | None, normals: Floats
) -> tuple[Floats, Floats]:
    """Both variables of every replicate, each cut at its own sample quantiles."""

    def observed(kind: str, latent: Floats, share: float) -> Floats:
        if kind == "C":
            return latent
        shares = with_even_upper_levels(share) if kind == "O" else [share]
        return observe(kind, latent, *np.quantile(latent, shares, axis=1, keepdims=True))

    shares = pi0, second_share(case, pi0, pi0_y)
    x, y = map(observed, case, correlate(normals, r), shares)
    return x, y
