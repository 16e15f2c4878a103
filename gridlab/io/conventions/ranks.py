"""Tables whose features are parts of each other: MetaPhlAn's ranks, and HUMAnN's species."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.errors import InputError, listing
from gridlab.io.conventions.features import RANKS

_SHARE_OF_A_SPECIES = re.compile(r"(?![a-z]__)([^|]+)\|(g__[^|]*\.s__[^|]*|unclassified)")


class Rank(NamedTuple):
    names: Collection[str]
    note: str = ""


def one_rank(names: list[str], numbers: Callable[[str], Floats], rank: str | None) -> Rank:
    """The variables of the given rank; or if they are nested, of the one that is usually meant."""
    if rank is None and not re.search("[|;]", "".join(names)):
        return Rank(names)
    shares = {name: match[1] for name in names if (match := _SHARE_OF_A_SPECIES.fullmatch(name))}
    if rank is None and shares and set(shares.values()) <= set(names):
        note = f"kept each total, and not the {len(shares):,} shares of species (--rank 2 does)"
        return Rank([name for name in names if name not in shares], note)
    lineages = {name: tuple(re.split(r"\s*[|;]\s*", name.strip("|; "))) for name in names}
    depths = sorted({len(lineage) for lineage in lineages.values()})
    if rank is None and (len(depths) == 1 or not _is_nested(lineages, numbers)):
        return Rank(names)
    wanted = str(depths[-1]) if rank is None else RANKS.get(rank.lower(), rank.lower().rstrip("_"))
    kept = [name for name, lineage in lineages.items() if wanted in _rank_of(lineage)]
    if not kept:
        ranks = dict.fromkeys(_rank_of(taxon)[-1] for taxon in sorted(lineages.values(), key=len))
        raise InputError(f"it has no rank {rank!r}; choose from {listing(ranks)} with --rank")
    note = (
        f"its ranks are nested, so only the {len(kept):,} variables of the deepest "
        f"({_rank_of(lineages[kept[0]])[-1]}) are kept, of {len(lineages):,}; "
        "--rank chooses another"
    )
    return Rank(kept, note if rank is None else "")


def _rank_of(lineage: tuple[str, ...]) -> list[str]:
    """Its depth, and its letter if it has one."""
    return [str(len(lineage)), *re.findall(r"^([a-z])__", lineage[-1])]


def _is_nested(lineages: dict[str, tuple[str, ...]], numbers: Callable[[str], Floats]) -> bool:
    """A shorter lineage may also hold only what could not be classified further."""
    names = {lineage: name for name, lineage in lineages.items()}
    families = [
        (names[taxon[:-1]], name) for name, taxon in lineages.items() if taxon[:-1] in names
    ]
    pairs = [(numbers(parent), numbers(child)) for parent, child in families[:200]]
    contained = [
        not np.any(child > 1.001 * parent) for parent, child in pairs if not np.isnan(child).all()
    ]
    return bool(contained) and bool(np.mean(contained) > 0.9)
