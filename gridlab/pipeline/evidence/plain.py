"""A fit's sides as plain data, for its pickle: from today's classes, and from those of 0.2.0."""

from typing import Any

import numpy as np

from gridlab.core.bridge.ties import Ties, Weighed
from gridlab.core.evidence.margins import Places
from gridlab.core.evidence.repeats import Clustering
from gridlab.core.kendall.ranks import Ranks
from gridlab.pipeline.column_types import Typed
from gridlab.pipeline.evidence.sides import Profile, Side, sides_of
from gridlab.pipeline.tiles import Blocks

Plain = dict[str, Any]

_TIES = ("observed", "column", "below", "size")
_OLD_RANKS = ("n", "rows", "starts", "bounds", "level_starts", "missing", "minimum")


def to_plain(side: Side) -> Plain:
    blocks = [_block(side.profile(index)) for index in range(len(side.spans))]
    return {"labels": side.labels, "blocks": blocks}


def from_plain(plain: Plain) -> Side:
    spans, profiles, start = [], [], 0
    for block in plain["blocks"]:
        strata = block.get("strata", [block])  # a block once was its only stratum
        ties = [
            Ties(**stratum["ties"], weighed=_made(Weighed, stratum.get("weighed")))
            for stratum in strata
        ]
        places = [_made(Places, stratum["places"]) for stratum in strata]
        clustering = None
        if stored := block.get("repeats"):
            clustering = Clustering(icc=stored["likeness"], cluster_size=1 + stored["companions"])
        profiles.append(Profile(Typed(block["types"], ties), places, clustering))
        spans.append(slice(start, start + len(block["types"])))
        start += len(block["types"])
    return Side(plain["labels"], spans, profiles.__getitem__)


def old_to_plain(old: Any) -> Plain:
    """A side of 0.2.0 held each block's ties and ranks; or, for one pair, the table itself."""
    if not hasattr(old, "blocks"):
        table = Blocks(old.columns.values, old.types)
        return to_plain(sides_of(table, table)[0]) | {"labels": old.columns.labels}
    blocks = []
    for typed, old_ranks in old.blocks:
        ties, places = Ties(*(getattr(typed.ties, name) for name in _TIES)), None
        if old_ranks is not None:
            ranks = Ranks(*(getattr(old_ranks, name) for name in _OLD_RANKS))
            places = Places.of(ranks, ties, np.ones(ranks.n, bool))
        blocks.append(_block(Profile(Typed(typed.types, [ties]), [places])))
    return {"labels": old.labels, "blocks": blocks}


def _block(profile: Profile) -> Plain:
    strata = [
        {
            "ties": {name: getattr(ties, name) for name in _TIES},
            "weighed": _fields(ties.weighed),
            "places": _fields(places),
        }
        for ties, places in zip(profile.typed.ties, profile.places, strict=True)
    ]
    block: Plain = {"types": profile.typed.types, "strata": strata, "repeats": None}
    if clustering := profile.clustering:  # under the names that the format has
        block["repeats"] = {"likeness": clustering.icc, "companions": clustering.cluster_size - 1}
    return block


def _fields(named_tuple: Any) -> Plain | None:
    return None if named_tuple is None else named_tuple._asdict()


def _made(kind: type, fields: Plain | None) -> Any:
    return None if fields is None else kind(**fields)
