"""The paper's numerical claims, each with the way to compute ours and the rule for agreement."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gridlab.studies import published


def _within(percent: float) -> Callable[[float, float], bool]:
    return lambda ours, theirs: abs(ours - theirs) <= percent / 100 * theirs


# Each rule compares ours with the published value.
RULES: dict[str, Callable[[float, float], bool]] = {
    "equal": lambda ours, theirs: ours == theirs,
    "at most": lambda ours, theirs: ours <= theirs,
    "at least": lambda ours, theirs: ours >= theirs,
    **{f"within {percent:g}%": _within(percent) for percent in (0.01, 0.1, 2.5, 10)},
    "within a factor of 2": lambda ours, theirs: theirs / 2 <= ours <= 2 * theirs,
}


@dataclass(frozen=True)
class Claim:
    section: str
    text: str
    published: float
    rule: str
    table: str | None  # the file that `ours` reads
    ours: Callable[[Any], float]


def _of(column: str, how: str = "max", **where: Any) -> Callable[[pd.DataFrame], float]:
    """A statistic of one column over the rows that match."""

    def compute(table: pd.DataFrame) -> float:
        for key, value in where.items():
            table = table[table[key].isin(value if isinstance(value, list) else [value])]
        return float(table[column].agg(how))

    return compute


def _theory() -> Iterator[Claim]:
    tail = float(ndtr(-np.sqrt(2) * 1.64))
    cubed = "1 / Φ(−√2 M)³ at M = 1.64 (the paper's is that of Φ rounded to 0.01019)"
    yield Claim("3.2", cubed, 945099, "within 0.01%", None, lambda _: tail**-3)
    yield Claim("S4", "Φ(−√2 M) at M = 1.64", 0.01019, "within 0.1%", None, lambda _: tail)
    for section, name, bound in (
        ("3.2", "Theorem 2", "theorem2"),
        ("3.2", "Theorem 3", "theorem3"),
        ("3.2", "Theorem 4", "theorem4"),
        ("S5", "The BC lemma in τ", "lemma_bc_tau"),
        ("S5", "The BC lemma in Δ", "lemma_bc_delta"),
        ("S5", "The TC lemma in τ", "lemma_tc_tau"),
        ("S5", "The TC lemma in Δ", "lemma_tc_delta"),
        ("3.3", "ABD as a bound on the range of τ", "abd_exact"),
    ):
        violations = _of("violations", "sum", bound=bound)
        yield Claim(section, f"{name}: violations", 0, "equal", "bounds.csv", violations)
    yield Claim(
        "S1", "Size of the grid, bytes", 5e6, "at most", "grids.csv", _of("bytes", grid="paper")
    )


def _simulation() -> Iterator[Claim]:
    def tc(how: str = "max", **where: Any) -> Callable[[pd.DataFrame], float]:
        return _of("max_abs_error", how, case="TC", **where)

    def improved(sweep: pd.DataFrame) -> float:
        worst = sweep.groupby(["case", "method"])["max_abs_error"].max().unstack()
        return float((worst["MLBD"] < worst["ML"]).sum())

    moderate = [0.04, 0.16, 0.28, 0.36, 0.44, 0.5, 0.56, 0.64, 0.72]
    for text, value, rule, ours in (
        ("TC, largest error of ML (π₀ = 0.95; ours 0.96)", 0.0406, "within 10%", tc(method="ML")),
        ("TC, largest error of MLBD", 0.0101, "within 10%", tc(method="MLBD")),
        ("TC, ML at π₀ = 0.858 (ours 0.84)", 0.0022, "within 10%", tc(method="ML", pi0=0.84)),
        ("TC, largest error at smaller π₀", 0.0004, "at most", tc(pi0=moderate)),
        (
            "TC, average of those largest errors",
            0.0002,
            "within a factor of 2",
            tc("mean", pi0=moderate),
        ),
        ("Cases in which MLBD's worst error is below ML's", 5, "equal", improved),
    ):
        yield Claim("4.1.1", text, value, rule, "sweep.csv", ours)
    matching, archive = _of("matches", "sum"), "sweep_against_archive.csv"
    yield Claim(
        "4.1.1", "Rows of the archived sweep matched", 990, "within 2.5%", archive, matching
    )


def _real_data() -> Iterator[Claim]:
    by_data = {"QMP": (0, 6e-4, 8.0e-5), "AGP": (0, 6e-4, 7.3e-5), "TCGA": (6, 5e-4, 1.1e-5)}
    measures = (
        ("pairs beyond the boundary", "beyond_boundary", "equal"),
        ("largest error of MLBD", "max_abs_error", "within 10%"),
        ("mean error of MLBD", "mean_abs_error", "within 10%"),
    )
    for data, values in by_data.items():
        for value, (text, column, rule) in zip(values, measures, strict=True):
            ours = _of(column, data=data, method="MLBD")
            yield Claim("4.1.2", f"{data}, {text}", value, rule, "real_data.csv", ours)
    for method, value in (("ORG", 0.8183), ("MLBD", 0.8186)):
        ours = _of("sigma_max", data="QMP", method=method)
        yield Claim("4.1.3", f"σ_max with {method}", value, "within 0.01%", "real_data.csv", ours)
    for path, differences in {"fixed": (0.0010, 7.4e-6), "data-driven": (0.0011, 7.8e-6)}.items():
        for how, value in zip(("max", "mean"), differences, strict=True):
            ours = _of(f"{how}_abs_difference", path=path)
            text = f"SPRING, {path} path, {how} difference"
            yield Claim("4.1.3", text, value, "within 10%", "spring.csv", ours)


def _slope(times: pd.DataFrame) -> float:
    lines = (line for _, line in times.groupby(["method", "n"]))
    return float(np.mean([np.polyfit(np.log(x["p"]), np.log(x["median_s"]), 1)[0] for x in lines]))


def _least_gain(times: pd.DataFrame) -> float:
    medians = times.pivot(index=["n", "p"], columns="method", values="median_s")
    return float((medians["ORG"] / medians["MLBD"]).min())


def _over_kendall(times: pd.DataFrame) -> float:
    mlbd, kendall = (_of("time_s", work="TCGA", method=name) for name in ("MLBD", "Kendall"))
    return mlbd(times) / kendall(times)


def _speed() -> Iterator[Claim]:
    def timed(text: str, value: float, table: str, ours: Any) -> Claim:
        return Claim("4.2", text, value, "within a factor of 2", table, ours)

    others = _of("call_speedup", "min", case=["TC", "BC", "BB", "TB"], method=["ML", "MLBD"])
    yield timed(
        "Speed-up of MLBD, one TT pair",
        50,
        "table1.csv",
        _of("call_speedup", case="TT", method="MLBD"),
    )
    yield Claim("4.2", "Least speed-up in the other cases", 4, "at least", "table1.csv", others)
    for work, value in (("QMP", 60.0), ("TCGA", 8.0)):
        ours = _of("time_speedup", work=work, method="MLBD")
        yield timed(f"Speed-up of MLBD on {work}", value, "table2.csv", ours)
    yield timed("MLBD's time over Kendall's on TCGA", 1.2, "table2.csv", _over_kendall)
    yield Claim("4.2", "Figure 4, mean slope", 2, "within 10%", "figure4.csv", _slope)
    yield Claim(
        "4.2", "Figure 4, least speed-up of MLBD", 10, "at least", "figure4.csv", _least_gain
    )
    for method, times in published.TABLE_1.items():
        for case, value in times.items():
            ours = _of("call_us", case=case, method=method)
            yield timed(f"Table 1, {method} on {case}, µs", value, "table1.csv", ours)
    for method, times in published.TABLE_2.items():
        for work, value in times.items():
            ours = _of("time_s", work=work, method=method)
            yield timed(f"Table 2, {method} on {work}, s", value, "table2.csv", ours)


def judge(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Every claim with the published value, ours, and "reproduced", "differs" or "not run"."""
    rows = []
    for claim in (*_theory(), *_simulation(), *_real_data(), *_speed()):
        ours, verdict = np.nan, "not run"
        if claim.table is None or claim.table in tables:
            ours = claim.ours(tables.get(claim.table or ""))
            verdict = "reproduced" if RULES[claim.rule](ours, claim.published) else "differs"
        rows.append((claim.section, claim.text, claim.published, ours, claim.rule, verdict))
    return pd.DataFrame(rows, columns=["section", "claim", "published", "ours", "rule", "verdict"])
