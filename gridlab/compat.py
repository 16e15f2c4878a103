"""All that exists only so that what earlier releases stored still opens.

`import gridlab` loads this file, and so whatever needs NumPy is imported on use.
"""

import importlib
import sys
from collections.abc import Callable, Mapping
from functools import partial
from types import ModuleType
from typing import Any

State = dict[str, Any]

# Modules that are gone, and the classes in them that pickles name. Up to release 0.2.0 a pickle
# also named inner classes. Those that are not listed here are still in their place.
_OLD_MODULES = {
    "gridlab.cca": [],
    "gridlab.cca.result": ["SparseCCA"],
    "gridlab.core.bridge": [],
    "gridlab.core.bridge.ties": ["Ties"],
    "gridlab.core.bridge.variables": ["Variables"],
    "gridlab.grids": [],
    "gridlab.grids.grid": ["Grid"],
    "gridlab.grids.interpolate": ["Axis"],
    "gridlab.grids.spec": ["CaseSpec"],
    "gridlab.grids.table": ["Table"],
    "gridlab.groups": [],
    "gridlab.groups.result": ["GroupComparison"],
    "gridlab.network": [],
    "gridlab.network.result": ["Network"],
    "gridlab.pipeline.evidence.batches": ["Evidence", "Kept", "Remade"],
}
_OLD_RANKS = ("rows", "starts", "bounds", "level_starts", "missing", "minimum")
_FIRST_ROUTES = 7  # the length of a tally in 0.1.0, which had no series


class _Gone:
    """Stands in for an inner class, whose objects are only read as bags of attributes."""

    def __new__(cls, *fields_of_a_named_tuple: Any) -> "_Gone":
        return super().__new__(cls)


def answer_to_old_modules() -> None:
    def old_class(names: list[str], name: str) -> Any:
        if name not in names:
            raise AttributeError(name)
        return getattr(importlib.import_module("gridlab"), name, _Gone)

    for path, names in _OLD_MODULES.items():
        sys.modules[path] = ModuleType(path)
        vars(sys.modules[path])["__getattr__"] = partial(old_class, names)


def with_later_attributes(stored: State) -> State:
    """A result of 0.2.0 or earlier had no design, and a fit of 0.3.0 or earlier no notes."""
    return {"design": {}, "notes": ()} | stored


def plain_fit(attributes: State) -> State:
    """A fit of 0.2.0 or earlier, as plain data. One of 0.1.0 has no sides."""
    sides = []
    if evidence := attributes.pop("_evidence", None):
        sides = [evidence.x] if evidence.y is evidence.x else [evidence.x, evidence.y]
    return attributes | {"_sides": list(map(_plain_side, sides))}


def _plain_side(old: Any) -> State:
    """A side of 0.2.0 held each block's ties and ranks; or, for one pair, the table itself."""
    import numpy as np

    from gridlab.core.kendall.ranks import Ranks, Strata
    from gridlab.core.ties.shared_rows import Places
    from gridlab.core.ties.whole_columns import Ties
    from gridlab.pipeline.column_types import Typed
    from gridlab.pipeline.evidence import Profile, sides_of
    from gridlab.pipeline.tiles import Blocks

    if not hasattr(old, "blocks"):
        table = Blocks(old.columns.values, old.types)
        return sides_of(table, table)[0].to_plain() | {"labels": old.columns.labels}
    blocks = []
    for typed, old_ranks in old.blocks:
        ties = Ties(typed.ties.observed, typed.ties.column, typed.ties.below, typed.ties.size)
        places = None
        if old_ranks is not None:
            stored = vars(old_ranks)
            ranks = Ranks(Strata.of(stored["n"]), *(stored[name] for name in _OLD_RANKS))
            places = Places.of(ranks, ties, np.ones(ranks.n, bool))
        blocks.append(Profile(Typed(typed.types, ties), places).to_plain())
    return {"labels": old.labels, "blocks": blocks}


def with_later_evidence(stored: State) -> State:
    """A fit of format version 1 took its shares from whole columns, and kept no sandwiches."""

    def later(block: State) -> State:
        if "strata" in block:
            block = block | _joined_strata(block["strata"])
            if block.get("starts_at_zero") is not None:
                block["starts_at_zero"] = block["starts_at_zero"].T
        if "_sandwiches" in stored:
            return block
        return block | {"weighed": _with_later_sums(block), "starts_at_zero": None}

    sides = [side | {"blocks": list(map(later, side["blocks"]))} for side in stored["_sides"]]
    return {"_sandwiches": []} | stored | {"_sides": sides}


def _joined_strata(strata: list[State]) -> State:
    """It had a record for each stratum, where there is now one for the pieces of all."""
    import numpy as np

    from gridlab.base.arrays import starts_of

    count, p = len(strata), len(strata[0]["ties"]["observed"])

    def joined(records: list[State], owners: list[Any], of_entries: list[str]) -> State:
        """An array has a value for each column, or else for each entry that those columns own."""
        order = np.argsort(np.concatenate(owners), kind="stable")
        return {
            name: np.concatenate([record[name] for record in records])[order]
            if name in of_entries
            else np.column_stack([record[name] for record in records]).ravel()
            for name in records[0]
        }

    ties = [s["ties"] | {"column": s["ties"]["column"] * count + k} for k, s in enumerate(strata)]
    owners = [record["column"] for record in ties]
    block: State = {"weighed": None, "places": None}
    block["ties"] = joined(ties, owners, ["column", "below", "size"]) | {"strata": count}
    if strata[0]["weighed"]:
        block["weighed"] = joined([s["weighed"] for s in strata], owners, ["below", "size"])
    if gappy := [s["places"] for s in strata if s["places"]]:
        nothing = {"rows": np.empty(0, np.int64), "below": np.empty(0, np.int64), "incomplete": 0}
        complete = nothing | {"starts": np.zeros(p + 1, np.int64), "empty": np.zeros(p, bool)}
        places: list[State] = [s["places"] or complete for s in strata]
        incomplete = np.array([old["incomplete"] for old in places])
        records: list[State] = [
            {"rows": old["rows"] + first, "below": old["below"], "empty": old["empty"]}
            | {"lengths": np.diff(old["starts"])}
            for old, first in zip(places, starts_of(incomplete), strict=False)
        ]
        owners = [np.arange(p).repeat(record["lengths"]) for record in records]
        new = joined(records, owners, ["rows", "below"])
        if gappy[0].get("weights") is not None:
            new["weights"] = np.concatenate([old["weights"] for old in gappy])
        starts = starts_of(new.pop("lengths"))
        block["places"] = new | {"incomplete": incomplete, "starts": starts}
    return block


def _with_later_sums(block: State) -> State | None:
    """It had only Σ w and Σ w², and a leverage that went with the ties' weights, not their counts.

    The higher powers are taken to be those of Kish's effective rows, as they then were.
    """
    import numpy as np

    ties, old = block["ties"], block["weighed"]
    if old is None:
        return None

    def untied(groups: State, power: int) -> Any:
        shares = groups["size"] / groups["observed"][ties["column"]]
        return np.maximum(
            1 - np.bincount(ties["column"], shares**power, len(old["observed"])), 1e-12
        )

    typical = old["squares"] / old["observed"]
    return old | {
        "cubes": old["squares"] * typical,
        "fourths": old["squares"] * typical**2,
        "pair_leverage": untied(old, 2) / untied(ties, 2),
        "leverage": old["leverage"] * untied(old, 3) / untied(ties, 3),
    }


def with_shrinkage_applied(stored: State) -> State:
    """Up to 0.2.0 a fit kept its repaired matrix as it was before the shrinkage."""
    from gridlab.pipeline.repair import shrunk

    if not (stored.get("_repair") and stored["_shrinkage"]):
        return stored
    matrix, smallest_eigenvalue = stored["_repair"]
    matrix = shrunk(matrix.copy(), stored["_shrinkage"], stored["_constant"])
    return stored | {"_repair": (matrix, smallest_eigenvalue), "_shrinkage": 0.0}


def fingerprinted_grid(method: str, grid: Any) -> Any:
    """Method "auto" once went through its preset, and those tiled runs must still resume."""
    return "auto" if method == "auto" and grid is None else grid


def types_to_resume(file: Any, declared: list[str | None]) -> list[str | None]:
    """An unfinished file of 0.1.0 keeps its types, though today some are inferred as tied."""
    old_types = list(file["types"].asstr())
    if file["tiles/counts"].shape[-1] != _FIRST_ROUTES or len(old_types) != len(declared):
        return declared
    return [
        old if name is None and old in ("continuous", "truncated") else name
        for name, old in zip(declared, old_types, strict=True)
    ]


def tally_for(file: Any, routes: Any) -> Any:
    """An unfinished file of 0.1.0 counts the pairs that the series certified as solved."""
    from gridlab.inverse.routes import Route

    if file["tiles/counts"].shape[-1] != _FIRST_ROUTES:
        return routes
    shorter = routes[:_FIRST_ROUTES].copy()
    shorter[Route.SOLVED] += routes[Route.CERTIFIED]
    return shorter


def names_all_its_files(record: Mapping[str, Any]) -> bool:
    """Up to 0.3.0, a run's record named its tables alone."""
    return "other_files" in record


def unchecked_files(record: Mapping[str, Any]) -> list[str]:
    """`gridlab compare` of 0.3.0 named each group's file in its record, with no checksum."""
    groups = [] if names_all_its_files(record) else record["settings"].get("groups", [])
    return [group["file"] for group in groups]


def if_org_was_algorithm_1(ratio: Callable[[Any], float]) -> Callable[[Any], float]:
    """In the timings of 0.1.0, which have no column `timed`, ORG was gridlab's own solver."""
    return lambda times: ratio(times) if "timed" in times else float("nan")
