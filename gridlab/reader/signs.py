"""The signs that a table has its features in rows, and what they prove.

Features have several names and properties, and samples have one name and some groups. Each side of
the table scores its strongest sign, and a point more for each that adds to it. It takes points on
both sides, and three in all, to prove the case. Anything less is a hint.
"""

import itertools
import re
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from gridlab.pipeline.columns import is_sparse
from gridlab.reader import block
from gridlab.reader.block import NumberBlock, is_annotation
from gridlab.reader.conventions import features
from gridlab.reader.labels import is_counting
from gridlab.reader.shares import SEEN, most, share
from gridlab.reader.stored import DESCRIPTIONS, Stored
from gridlab.reader.text.cells import is_date, is_name, is_word, names_identifiers

_PROOF = 3  # points
UNIQUE = 0.9  # of the features' labels; a few genes and lineages repeat
_DISTINCT = 0.8  # of a column's cells, if it names its rows; a few names repeat or are missing
_NESTED = 0.8  # of a narrower rank's groups lie in one wider group; "unclassified" lies in many
_FEWEST_RANKS = 3
_SPECIES = 0.6  # of the names in a list of species; many others end in "sp." or are a genus alone
_TALL = 20  # rows to a column, as features have to their samples
_LARGEST_ANSWER = 12  # columns with nothing larger are a questionnaire's
_PATH = re.compile(r"[\\/].*[\\/]")
_OF_SAMPLES = re.compile("sample|subject|patient|participant|respondent|specimen", re.IGNORECASE)
_OF_PEOPLE = re.compile("e?-?mail.*|sex|gender", re.IGNORECASE)
_BARE_S = re.compile(r"s[ _.-]?\d.*", re.IGNORECASE)  # as often a session, a symptom or a species
_OF_PLACES = re.compile("site|plot|transect|station|quadrat|region|block", re.IGNORECASE)


def _are_numbered(names: Iterable[str]) -> bool:
    return most(re.compile(r"\d").search, names)


def _has_ranks(table: pd.DataFrame) -> bool:
    """Columns of words; a school has its class, a child its family and its order of birth."""
    words = (name for name, kind in table.dtypes.items() if kind.kind == "O")
    titles = [features.plain(name).lower() for name in (table.index.name or "", *words)]
    ranks = list(filter(features.LINEAGE.fullmatch, titles))
    return len(ranks) >= _FEWEST_RANKS or "taxonomy" in titles[1:]


class _Names:
    """What the labels of the rows and the names of the columns say."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._rows = table.index
        self._corner = str(table.index.name or "")
        self._columns = [name for name in table.columns if not is_annotation(name)]
        self.has_ranks = _has_ranks(table)

    def may_tell(self) -> bool:
        are_features_across = share(features.FEATURE_LABEL.fullmatch, self._columns) > 0.5
        has_labels = share(is_word, self._rows) >= 0.5 and not most(is_date, self._rows)
        return len(self._columns) > 1 and has_labels and not are_features_across

    @cached_property
    def has_features_down(self) -> bool:
        return most(features.FEATURE_LABEL.fullmatch, self._rows)

    @cached_property
    def is_headed(self) -> bool:
        is_titled = features.FEATURE_CORNER.fullmatch(features.plain(self._corner))
        return bool(is_titled) and self._rows.nunique() > UNIQUE * len(self._rows)

    @cached_property
    def has_samples_across(self) -> bool:
        return most(features.SAMPLE_LABEL.fullmatch, self._columns)

    @cached_property
    def are_numbered(self) -> bool:
        return _are_numbered(self._columns)

    @property
    def is_tall(self) -> bool:
        is_tall = len(self._rows) > _TALL * len(self._columns)
        return is_tall and not names_identifiers(self._corner)

    @property
    def are_rows_unalike(self) -> bool:
        """Samples are mostly numbered alike, as P001 and P002 are; genes are not."""
        return len({re.sub(r"\d+", "", str(label)) for label in self._rows[:SEEN]}) > 2

    @property
    def has_species_down(self) -> bool:
        down, across = (
            share(features.SPECIES.fullmatch, names) > _SPECIES
            for names in (self._rows, self._columns)
        )
        return down and not across and self._rows.is_unique


class _Beside:
    """What a dense table's block of numbers says, and the columns beside it."""

    def __init__(self, stored: Stored) -> None:
        table = stored.table.iloc[: SEEN // 3]  # every table is asked, so it is brief
        if table.index.name or not is_counting(table.index):
            table = table.reset_index(allow_duplicates=True)
        self._stored = stored
        self._block = NumberBlock(table, stored.declared_aside)
        names = self._block.names
        self.has_masses_first = self._block.has_masses_first
        measured = self._block.measured()
        self._values = self._block.values[measured]
        self._measured = [names[place] for place in measured]
        beside = sorted(set(range(len(names))) - set(measured))
        self.count = len(beside)
        self.has_ranks = _has_ranks(table)
        # Dates describe samples, however many of them differ.
        dates = [k for k, cells in self._block.texts.items() if most(is_date, cells)]
        self._titles = [names[place] for place in beside if place not in dates]
        self._words = {k: cells for k, cells in self._block.texts.items() if k not in dates}
        self._naming = [
            k for k, cells in self._words.items() if len(set(cells)) > _DISTINCT * len(table)
        ]
        self.name_count = len(self._naming)

    def may_tell(self) -> bool:
        is_described = self.count > 1 or self.has_masses or self.has_masses_first
        is_a_block = len(self._measured) > 2 and (is_described or (self.count and self.are_files))
        if not is_a_block or self._describes_samples():
            return False
        return self.are_files or self._is_one_quantity

    def _describes_samples(self) -> bool:
        if any(_OF_SAMPLES.match(title) or _OF_PEOPLE.fullmatch(title) for title in self._titles):
            return True
        tests = features.SAMPLE_LABEL.fullmatch, features.FILE.search
        return any(most(test, cells) for cells in self._words.values() for test in tests)

    @cached_property
    def _is_one_quantity(self) -> bool:
        are_answers = np.fmax.reduce(self._values, axis=None, initial=0) <= _LARGEST_ANSWER
        are_features = share(features.FEATURE_LABEL.fullmatch, self._measured) > 0.5
        if are_answers or are_features:
            return False
        has_more_names = any(
            len(set(filter(is_name, row))) > _DISTINCT * len(row)
            for row in self._stored.column_notes
        )
        if has_more_names and not self.are_samples:  # it is the columns that have several names
            return False
        return self.are_counts or block.are_of_one_size(self._values)

    @cached_property
    def are_files(self) -> bool:
        return most(features.FILE.search, self._measured)

    @property
    def are_paths(self) -> bool:
        return self.are_files and most(_PATH.search, self._measured)

    @property
    def are_numbered(self) -> bool:
        return _are_numbered(self._measured)

    @cached_property
    def are_samples(self) -> bool:
        is_said = self._stored.column_notes and any(map(_OF_SAMPLES.search, self._stored.note_rows))
        return bool(is_said) or most(features.SAMPLE_LABEL.fullmatch, self._measured)

    @cached_property
    def are_counts(self) -> bool:
        return block.are_counts(self._values)

    @cached_property
    def are_abundances(self) -> bool:
        return self.are_counts or block.are_abundances(self._values)

    @property
    def are_classed(self) -> bool:
        return any(1 < len(set(row)) <= len(row) / 2 for row in self._stored.column_notes)

    @property
    def has_feature_labels(self) -> bool:
        return any(most(features.FEATURE_LABEL.fullmatch, self._words[k]) for k in self._naming)

    @property
    def has_kingdoms(self) -> bool:
        has_them = any(most(features.KINGDOM.fullmatch, cells) for cells in self._words.values())
        return has_them and len(self._words) >= _FEWEST_RANKS

    @property
    def has_masses(self) -> bool:
        return any(map(features.MASS_TO_CHARGE.search, self._titles))

    @property
    def has_labels(self) -> bool:
        return bool(self._naming) or any(map(names_identifiers, self._titles[:1]))

    @cached_property
    def is_titled(self) -> bool:
        titles = (self._block.names[place] for place in self._naming)
        words = (word for title in titles for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", title))
        return any(map(features.FEATURE_CORNER.fullmatch, words))

    @cached_property
    def _annotations(self) -> list[str]:
        titles = filter(is_annotation, self._titles) if self.has_labels else ()
        return list(map(features.plain, titles))

    @property
    def has_annotations(self) -> bool:
        return len(self._annotations) > 1

    @property
    def is_annotated(self) -> bool:
        """People have a total and a mean too; features also have a length, a place or a mass."""
        return self.has_annotations and not all(
            map(features.OF_ANY_ROW.fullmatch, self._annotations)
        )

    @property
    def is_a_staircase(self) -> bool:
        reasons = (metadata.left_out for metadata in self._stored.metadata.values())
        return self.has_labels and DESCRIPTIONS in reasons

    @property
    def has_two_names(self) -> bool:
        """People have a number and a name too, so it takes more that is like features."""
        if self.name_count < 2:
            return False
        are_described = self.is_titled or self.is_annotated or self.is_a_staircase
        are_plainly_samples = self.are_samples and not most(_BARE_S.fullmatch, self._measured)
        are_likely_samples = self.are_samples and self.are_abundances
        return are_described or self.are_files or are_plainly_samples or are_likely_samples

    @property
    def has_nested_words(self) -> bool:
        """Columns that each divide the groups of the one before, unless they are places."""
        divisions = 0
        for wide, narrow in itertools.pairwise(self._words):
            pairs = self._block.cells.iloc[:, [wide, narrow]].astype(str).drop_duplicates()
            classes, subclasses = pairs.nunique()
            if classes < subclasses and subclasses >= _NESTED * len(pairs):
                divisions += 1
        return divisions >= _FEWEST_RANKS and not any(map(_OF_PLACES.search, self._titles))


class _Sign(NamedTuple):
    side: Literal["rows", "columns", "both"]
    points: int  # with none, it is a hint by itself
    reason: str
    seen_in: type[_Names | _Beside]
    is_there: Callable[[Any], Any]
    adds: bool = False


_LIKE_FEATURES = "its rows are named like features"
_LIKE_SAMPLES = "its columns are named like samples"
_TITLED = "its labels have a title of features"
_RANKS = "its rows have taxonomic ranks"
_MASSES = "its rows have masses"
_NUMBERED = "its columns are numbered"
_FILES = "its columns are named like files"

# fmt: off
_SIGNS = (
    _Sign("rows", 2, _LIKE_FEATURES, _Names, lambda t: t.has_features_down),
    _Sign("rows", 2, _LIKE_FEATURES, _Beside, lambda t: t.has_feature_labels),
    _Sign("rows", 2, _RANKS, _Names, lambda t: t.has_ranks),
    _Sign("rows", 2, _RANKS, _Beside, lambda t: t.has_ranks or t.has_kingdoms),
    _Sign("rows", 2, _MASSES, _Beside, lambda t: t.has_masses and t.count > 1),
    _Sign("rows", 1, _MASSES, _Beside, lambda t: t.has_masses or t.has_masses_first),
    _Sign("rows", 1, _TITLED, _Names, lambda t: t.is_headed),
    _Sign("rows", 1, _TITLED, _Beside, lambda t: t.is_titled),
    _Sign("rows", 1, "its rows are annotated like features", _Beside, lambda t: t.is_annotated),
    _Sign("rows", 1, "other columns stand beside them", _Beside, lambda t: t.are_files),
    _Sign("rows", 1, "its rows have two names", _Beside, lambda t: t.has_two_names, adds=True),
    _Sign("rows", 1, "its rows are described under an empty corner", _Beside,
          lambda t: t.is_a_staircase, adds=True),

    _Sign("columns", 3, _FILES, _Beside, lambda t: t.are_paths),
    _Sign("columns", 2, _FILES, _Beside, lambda t: t.are_files and t.are_numbered),
    _Sign("columns", 2, _LIKE_SAMPLES, _Names, lambda t: t.has_samples_across),
    _Sign("columns", 2, _LIKE_SAMPLES, _Beside, lambda t: t.are_samples),
    _Sign("columns", 1, _FILES, _Beside, lambda t: t.are_files),
    _Sign("columns", 1, _NUMBERED, _Names, lambda t: t.are_numbered and t.has_features_down),
    _Sign("columns", 1, _NUMBERED, _Beside, lambda t: t.are_numbered),
    _Sign("columns", 1, "its columns hold abundances", _Beside, lambda t: t.are_abundances),
    _Sign("columns", 1, "its columns are classed", _Beside, lambda t: t.are_classed, adds=True),

    _Sign("both", 0, _LIKE_FEATURES, _Names, lambda t: t.has_features_down),
    _Sign("both", 0, "its rows are named like species", _Names, lambda t: t.has_species_down),
    _Sign("both", 0, _TITLED, _Names, lambda t: t.is_headed and (t.are_numbered or t.is_tall)),
    _Sign("both", 0, _RANKS, _Names, lambda t: t.has_ranks and t.are_numbered),
    _Sign("both", 0, _LIKE_SAMPLES, _Names,
          lambda t: t.has_samples_across and (t.are_rows_unalike or t.is_tall)),
    _Sign("both", 0, _LIKE_SAMPLES, _Beside,
          lambda t: t.are_samples and (t.has_annotations or t.name_count > 1)),
    _Sign("both", 0, "its rows have nested classes", _Beside,
          lambda t: t.are_abundances and t.has_nested_words),
)
# fmt: on


class Verdict(NamedTuple):
    is_proof: bool
    reasons: str  # empty if there is not even a hint


def has_a_tools_header(labelled: pd.DataFrame) -> bool:
    """It is as good as a format that declares its layout."""
    titles = (labelled.index.name or "", *labelled.columns[:SEEN])
    words = [features.plain(title).lower() for title in titles]
    # Some tools' words have other uses, but then the labels would repeat.
    is_sure = words[0].endswith("id") or labelled.index.is_unique
    is_a_tools_corner = is_sure and features.TOOL_CORNER.fullmatch(words[0])
    return set(words) >= features.FEATURECOUNTS or bool(is_a_tools_corner)


def verdict_on(stored: Stored, labelled: pd.DataFrame) -> Verdict:
    """`labelled` is its table, with the column that would name the features as the index."""
    looks: list[_Names | _Beside] = [_Names(labelled)]
    if not is_sparse(stored.table):
        looks.append(_Beside(stored))
    telling = {type(look): look for look in looks if look.may_tell()}
    seen = [s for s in _SIGNS if s.seen_in in telling and s.is_there(telling[s.seen_in])]
    of_rows, of_columns = _counting(seen, "rows"), _counting(seen, "columns")
    if of_rows and of_columns:
        points = sum(sign.points for sign in (*of_rows, *of_columns))
        return Verdict(points >= _PROOF, f"{of_rows[0].reason} and {of_columns[0].reason}")
    return Verdict(False, next((sign.reason for sign in seen if sign.side == "both"), ""))


def _counting(seen: list[_Sign], side: str) -> list[_Sign]:
    """The strongest, which `_SIGNS` lists first, and those that add to it."""
    signs = [sign for sign in seen if sign.side == side]
    return [sign for sign in signs if not sign.adds][:1] + [sign for sign in signs if sign.adds]
