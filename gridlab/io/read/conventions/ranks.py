"""Tables that list every rank of a lineage, as MetaPhlAn's do. Each row is part of its parent's."""

import re

import numpy as np
import pandas as pd

from gridlab.errors import InputError, listing, warn
from gridlab.io.read.conventions.features import RANKS


def one_rank(table: pd.DataFrame, rank: str | None) -> pd.DataFrame:
    """The variables of the given rank, or of the deepest if the ranks are nested."""
    lineages = {name: tuple(re.split(r"\s*[|;]\s*", name.strip("|; "))) for name in table.columns}
    depths = sorted({len(lineage) for lineage in lineages.values()})
    if rank is None and (len(depths) == 1 or not _is_nested(table, lineages)):
        return table
    wanted = str(depths[-1]) if rank is None else RANKS.get(rank.lower(), rank.lower().rstrip("_"))
    kept = [name for name, lineage in lineages.items() if wanted in _rank_of(lineage)]
    if not kept:
        found = dict.fromkeys(
            _rank_of(lineage)[-1] for lineage in sorted(lineages.values(), key=len)
        )
        raise InputError(f"it has no rank {rank!r}; choose from {listing(found)} with --rank")
    if rank is None:
        warn(
            f"its ranks are nested, so only the {len(kept):,} variables of the deepest "
            f"({_rank_of(lineages[kept[0]])[-1]}) are kept, of {len(lineages):,}; "
            "--rank chooses another"
        )
    return table[kept]


def _rank_of(lineage: tuple[str, ...]) -> list[str]:
    """Its depth, and its letter if it has one."""
    return [str(len(lineage)), *re.findall(r"^([a-z])__", lineage[-1])]


def _is_nested(table: pd.DataFrame, lineages: dict[str, tuple[str, ...]]) -> bool:
    """A shorter lineage may also hold only what could not be classified further."""
    names = {lineage: name for name, lineage in lineages.items()}
    families = [(names[own[:-1]], name) for name, own in lineages.items() if own[:-1] in names]
    contained = [
        not np.any(np.asarray(table[child], float) > 1.001 * np.asarray(table[parent], float))
        for parent, child in families[:200]
        if table[child].dtype.kind == table[parent].dtype.kind == "f"
    ]
    return bool(contained) and bool(np.mean(contained) > 0.9)
