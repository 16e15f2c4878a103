"""The block of like columns in a table, and whether the columns beside it describe features."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.reader.conventions import features
from gridlab.reader.stored import DESCRIPTIONS, Stored
from gridlab.reader.text.cells import any_number, is_missing, is_name, names_identifiers

SEEN = 300  # rows, or names
MOST = 0.8  # of the names or cells that bear a sign; the rest may be blanks, controls and slips
_DISTINCT = 0.8  # of a column's cells, if it names its rows; a few names repeat or are missing
_NESTED = 0.8  # of a narrower rank's groups lie in one wider group; "unclassified" lies in many
_WORDS_A_NUMBER = 4  # in a column of names
_REPEATS = 0.9  # a correlation of logs, from which one quantity only repeats another
_ZERO_RICH = 0.1  # a share of zeros and gaps that counts reach, and properties seldom do
_SAMPLES_AGREE = 0.6  # a rank correlation; if samples agree less, an odd column cannot be told
_ALIKE = 10  # a sample's typical value is within this factor of some other sample's
_LARGEST_ANSWER = 12  # columns with nothing larger are a questionnaire's
_WORD = re.compile(r"[^\W\d_]+")
_PATH = re.compile(r"[\\/].*[\\/]")
_OF_SAMPLES = re.compile("sample|subject|patient|participant|respondent|specimen", re.IGNORECASE)


def share(test: Callable[[str], Any], names: Iterable[Any]) -> float:
    passes = [bool(test(str(name))) for name in itertools.islice(names, SEEN)]
    return sum(passes) / max(len(passes), 1)


def most(test: Callable[[str], Any], names: Iterable[Any]) -> bool:
    return share(test, names) > MOST


def are_numbered(names: Iterable[Any]) -> bool:
    return most(re.compile(r"\d").search, names)


def is_annotation(name: str) -> bool:
    return bool(features.ANNOTATION.fullmatch(features.plain(name)))


class Signs(NamedTuple):
    """Points for features in rows. One sign gives 1, and one that seldom misleads more."""

    rows: int
    columns: int


class NumberBlock:
    """Of a dense table, by its first rows. Columns are known by their places."""

    def __init__(self, table: pd.DataFrame, declared: Iterable[str] = ()) -> None:
        self.names = list(table.columns)
        self._cells = table.iloc[:SEEN]
        self._declared = set(declared)
        self._values = np.full(self._cells.shape[::-1], np.nan)
        is_numeric = np.array([kind.kind in "biuf" for kind in table.dtypes], bool)
        self._values[is_numeric] = self._cells.loc[:, is_numeric].to_numpy(float, na_value=np.nan).T
        self.texts: dict[int, list[str]] = {}
        for place, column in zip(
            np.flatnonzero(~is_numeric).tolist(),
            self._cells.loc[:, ~is_numeric].to_numpy(object).T,
            strict=True,
        ):
            cells = ["" if pd.isna(cell) else str(cell) for cell in column]
            self._values[place] = np.array(list(map(any_number, cells)), float)
            # A gene named 7, or a date that a spreadsheet made of one, leaves a column of names.
            words = list(itertools.compress(cells, np.isnan(self._values[place])))
            if sum(map(is_name, words)) > _WORDS_A_NUMBER * (len(cells) - len(words)):
                self.texts[place] = [cell for cell in cells if not is_missing(cell)]
        self._values[np.isinf(self._values)] = np.nan
        if len(self.texts) == len(self.names):  # with no number at all, the words are the data
            self.texts = {}

    @cached_property
    def _numeric(self) -> list[int]:
        """Those that neither their cells nor their titles show to be descriptions."""
        places = [
            place
            for place, name in enumerate(self.names)
            if not (place in self.texts or name in self._declared or is_annotation(name))
        ]
        columns = np.nan_to_num(self._values[places])
        is_total = np.isclose(2 * columns, columns.sum(axis=0), rtol=1e-3).all(axis=1)
        if np.count_nonzero(columns.any(axis=1)) > 3 and columns.shape[1] > 2:
            return list(itertools.compress(places, ~is_total))
        return places

    @cached_property
    def quantities(self) -> dict[str, list[int]]:
        """If the same samples are measured in several ways, the columns of each; the best first."""
        stems: dict[tuple[bool, str], dict[str, int]] = defaultdict(dict)
        for place in self._numeric:
            name = self.names[place]
            for cut in re.finditer(r"[\s._:|]+", name):
                before, after = name[: cut.start()], name[cut.end() :]
                stems[True, before][after.casefold()] = place
                stems[False, after][before.casefold()] = place
        by_samples: dict[frozenset[str], dict[str, list[int]]] = defaultdict(dict)
        for (_, quantity), places in stems.items():
            are_samples = len(places) > 2 and min(map(len, places)) > 1
            if are_samples and _WORD.search(quantity) and all(map(_WORD.search, places)):
                by_samples[frozenset(places)][quantity] = [places[stem] for stem in sorted(places)]
        for samples, blocks in sorted(by_samples.items(), key=_size, reverse=True):
            if len(blocks) < 2 or 2 * len(blocks) * len(samples) < len(self._numeric):
                continue
            best, *others = sorted(blocks, key=lambda name: self._merit(blocks[name]), reverse=True)
            are_files = most(features.FILE.search, samples)
            if are_files or all(self._differ_in_kind(blocks[best], blocks[q]) for q in others):
                return {name: sorted(blocks[name]) for name in (best, *others)}
        return {}

    def _merit(self, places: list[int]) -> tuple[bool, float]:
        """What is measured has many different values, and is larger than its scores and counts."""
        values = self._values[places]
        values = values[np.nan_to_num(values) != 0]
        return 2 * len(np.unique(values)) > len(values), _typical(values)

    def _differ_in_kind(self, one: list[int], other: list[int]) -> bool:
        """Unlike two groups of samples, they differ in size, or else one repeats the other."""
        first, second = self._values[one], self._values[other]
        if not _are_alike(first, second):
            return not (_is_zero_rich(first) and _is_zero_rich(second) and _is_whole(second))
        are_there = (first > 0) & (second > 0)
        logs = [pd.DataFrame(np.log(np.where(are_there, v, np.nan))) for v in (first, second)]
        logs = [log - log.mean() for log in logs]
        x, y = (np.nan_to_num(log.sub(log.mean(axis=1), axis=0)).ravel() for log in logs)
        return bool(x @ y > _REPEATS * np.sqrt((x @ x) * (y @ y)))

    def measured(self, is_declared: bool = False) -> list[int]:
        """The columns of the block. A format that declares its layout has no strays."""
        if is_declared:
            return self._numeric
        return next(iter(self.quantities.values()), None) or self._without_strays()

    def _without_strays(self) -> list[int]:
        """Numbers at either side of the block describe the rows, if they are unlike the block's."""
        places = self._numeric
        files = [place for place in places if features.FILE.search(self.names[place])]
        if len(files) > 1 and 3 * len(files) > len(places):
            core = files
        elif len(places) < 4 or len(places) == len(self.names):
            return places
        else:
            core = self._named_alike(places)
        block = self._values[core or places[len(places) // 3 :]]

        def is_stray(place: int) -> bool:
            column = self._values[place]
            if place in core or features.SAMPLE_LABEL.fullmatch(self.names[place]):
                return False
            if core is files:
                return True
            if _is_zero_rich(column) or np.isnan(column).all():  # as a blank or a shallow sample is
                return False
            if _is_zero_rich(block) and _is_whole(block) == _is_whole(column):
                return bool(core) and not _go_together(column, block)
            return not _are_alike(column, block) or (bool(core) and not _go_together(column, block))

        kept = list(itertools.dropwhile(is_stray, places))
        return list(itertools.dropwhile(is_stray, kept[::-1]))[::-1]

    def _named_alike(self, places: list[int]) -> list[int]:
        """Those that begin or end with the same word, if most do."""
        words = [_WORD.findall(self.names[place]) or [""] for place in places]
        marks = Counter(mark for name in words for mark in ((0, name[0]), (-1, name[-1])))
        (end, word), count = marks.most_common(1)[0]
        if 2 * count <= len(places):
            return []
        return [place for place, name in zip(places, words, strict=True) if name[end] == word]

    def signs(self, stored: Stored) -> Signs:
        """Features have several names and properties, and samples have one name and some groups."""
        measured = self.measured()
        beside = sorted(set(range(len(self.names))) - set(measured))
        are_files = most(features.FILE.search, (self.names[k] for k in measured))
        if len(measured) < 3 or len(beside) < (1 if are_files else 2):
            return Signs(0, 0)
        of_columns = self._points_for_samples(measured, are_files, stored)
        of_rows = self._points_for_features(beside, stored) if of_columns else 0
        if any(map(self._names_samples, beside)):
            return Signs(0, of_columns)
        # People have a number and a name too, so two names count only beside another sign.
        has_two_names = sum(map(self._is_a_name, beside)) > 1
        if has_two_names and (of_rows > 0 or of_columns > 1):
            of_rows += 1
        return Signs(max(of_rows, 1) if are_files else of_rows, of_columns)

    def _points_for_samples(self, places: list[int], are_files: bool, stored: Stored) -> int:
        names = [self.names[place] for place in places]
        values = self._values[places]
        if are_files:
            if most(_PATH.search, names):
                return 3
            return 2 if are_numbered(names) else 1
        are_counts = _is_whole(values) and _is_zero_rich(values) and not (values < 0).any()
        are_alike = _are_alike(values[::2], values[1::2]) and _spread(values) < _ALIKE**2
        are_answers = np.fmax.reduce(values, axis=None, initial=0) <= _LARGEST_ANSWER
        are_features = share(features.FEATURE_LABEL.fullmatch, names) > 0.5
        if are_answers or are_features or not (are_alike or are_counts):
            return 0
        has_groups = any(1 < len(set(row)) <= len(row) / 2 for row in stored.column_notes)
        for_groups = 1 if has_groups else 0
        notes_say_so = stored.column_notes and any(map(_OF_SAMPLES.search, stored.note_rows))
        if notes_say_so or most(features.SAMPLE_LABEL.fullmatch, names):
            return 2 + for_groups
        for row in stored.column_notes:
            if len(set(filter(is_name, row))) > _DISTINCT * len(row):
                return 0  # it is the columns that have several names
        # Abundances differ far more between features than between samples.
        are_abundances = _spread(values.T) > max(_ALIKE, _spread(values))
        if are_counts or are_abundances or are_numbered(names):
            return 1 + for_groups
        return for_groups

    def _points_for_features(self, places: list[int], stored: Stored) -> int:
        titles = [self.names[k] for k in places]
        names = list(filter(self._is_a_name, places))
        ranks = [title for title in titles if features.LINEAGE.fullmatch(features.plain(title))]
        has_a_lineage = len(ranks) > 2 or self._count_nested() > 3
        has_features = any(most(features.FEATURE_LABEL.fullmatch, self.texts[k]) for k in names)
        has_masses = any(features.MASS_TO_CHARGE.search(title) for title in titles)
        if has_a_lineage or has_features or has_masses:
            points = 2
        elif names or names_identifiers(titles[0]):
            is_titled = any(_titles_features(self.names[place]) for place in names)
            is_annotated = sum(map(is_annotation, titles)) > 1
            points = 1 if is_titled or is_annotated else 0
        else:
            return 0
        if any(metadata.left_out == DESCRIPTIONS for metadata in stored.metadata.values()):
            points += 1
        return points

    def _is_a_name(self, place: int) -> bool:
        return len(set(self.texts.get(place, ()))) > _DISTINCT * len(self._cells)

    def _names_samples(self, place: int) -> bool:
        tests = features.SAMPLE_LABEL.fullmatch, features.FILE.search
        by_cells = any(most(test, self.texts.get(place, ())) for test in tests)
        return by_cells or bool(_OF_SAMPLES.match(self.names[place]))

    def _count_nested(self) -> int:
        """How many columns of words in a row each divide the groups of the one before."""
        count = 1
        for wide, narrow in itertools.pairwise(self.texts):
            pairs = self._cells.iloc[:, [wide, narrow]].astype(str).drop_duplicates()
            classes, subclasses = pairs.nunique()
            if classes < subclasses and subclasses >= _NESTED * len(pairs):
                count += 1
        return count


def _titles_features(title: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", title)
    return any(map(features.FEATURE_CORNER.fullmatch, words))


def _size(item: tuple[frozenset[str], dict[str, list[int]]]) -> tuple[int, int, int]:
    """Those that cover the most columns; then with the most samples, and their shortest names."""
    samples, blocks = item
    return len(samples) * len(blocks), len(samples), -sum(map(len, samples))


def _typical(values: Floats) -> float:
    sizes = np.abs(values[np.nan_to_num(values) != 0])
    return float(np.median(sizes)) if sizes.size else 0.0


def _is_whole(values: Floats) -> bool:
    return not np.nansum(values % 1)


def _is_zero_rich(values: Floats) -> bool:
    return bool(np.mean(np.nan_to_num(values) == 0) > _ZERO_RICH)


def _spread(block: Floats) -> float:
    """The factor between the typical values of its large columns and its small ones."""
    low, high = np.quantile(list(filter(None, map(_typical, block[:50]))) or [1], [0.1, 0.9])
    return float(high / low)


def _are_alike(values: Floats, block: Floats) -> bool:
    sizes = list(filter(None, map(_typical, block[:50]))) or [0]
    is_in_reach = min(sizes) / _ALIKE <= _typical(values) <= max(sizes) * _ALIKE
    return is_in_reach and _is_whole(values) == _is_whole(block)


def _go_together(column: Floats, block: Floats) -> bool:
    """As samples do, if their features differ much in abundance; if not, there is no telling."""
    ranks = pd.DataFrame(np.nan_to_num(np.vstack([column, block[:20]])).T).rank()
    with_the_block = ranks.corr().iloc[:, 1:].replace(1, np.nan).median(axis=1)
    among_samples = with_the_block[1:].median()
    is_no_telling = among_samples < _SAMPLES_AGREE
    stands_apart = with_the_block[0] < among_samples / 2
    return is_no_telling or not stands_apart
