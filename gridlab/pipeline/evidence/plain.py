"""A fit's sides as plain data, for its pickle: from today's classes, and from those of 0.2.0."""

from typing import Any

import numpy as np

from gridlab.core.bridge.ties import Ties
from gridlab.core.evidence.margins import Places
from gridlab.core.kendall.ranks import Ranks
from gridlab.pipeline.column_types import Typed
from gridlab.pipeline.evidence.sides import Profile, Side, sides_of
from gridlab.pipeline.tiles import Blocks

Plain = dict[str, Any]

_TIES = ("observed", "column", "below", "size")
_OLD_RANKS = ("n", "rows", "starts", "bounds", "level_starts", "missing", "minimum")


def to_plain(side: Side) -> Plain:
    blocks = [_block(*side.profile(index)) for index in range(len(side.spans))]
    return {"labels": side.labels, "blocks": blocks}


def from_plain(plain: Plain) -> Side:
    spans, profiles, start = [], [], 0
    for block in plain["blocks"]:
        places = Places(**block["places"]) if block["places"] else None
        profiles.append(Profile(Typed(block["types"], Ties(**block["ties"])), places))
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
        blocks.append(_block(Typed(typed.types, ties), places))
    return {"labels": old.labels, "blocks": blocks}


def _block(typed: Typed, places: Places | None) -> Plain:
    return {
        "types": typed.types,
        "ties": {name: getattr(typed.ties, name) for name in _TIES},
        "places": places._asdict() if places else None,
    }
