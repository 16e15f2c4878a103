"""The block of like columns in a table, apart from the columns that describe its rows."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.reader.conventions import features
from gridlab.reader.shares import SEEN, most, nearly_all, slips_among
from gridlab.reader.text.cells import any_number, is_missing, is_name, parsed_among

_WORDS_A_NUMBER = 4  # in a column of names
_REPEATS = 0.9  # a correlation of logs, from which one quantity only repeats another
_ZERO_RICH = 0.1  # a share of zeros and gaps that counts reach, and properties seldom do
_SAMPLES_AGREE = 0.6  # a rank correlation; if samples agree less, an odd column cannot be told
_ALIKE = 10  # a sample's typical value is within this factor of some other sample's
_MOST_WORDS = 40  # in the name of a sample's quantity, which may be a path
_WORD = re.compile(r"[^\W\d_]+")


def is_annotation(name: str) -> bool:
    return bool(features.ANNOTATION.fullmatch(features.plain(name)))


class NumberBlock:
    """Of a dense table, by its first rows. Columns are known by their places."""

    def __init__(self, table: pd.DataFrame, declared: Iterable[str] = ()) -> None:
        self.names = list(table.columns)
        self.cells = table.iloc[:SEEN]
        self._declared = set(declared)
        self.values = np.full(self.cells.shape[::-1], np.nan)
        is_numeric = np.array([kind.kind in "biuf" for kind in table.dtypes], bool)
        self.values[is_numeric] = self.cells.loc[:, is_numeric].to_numpy(float, na_value=np.nan).T
        self.texts: dict[int, list[str]] = {}
        for place, column in zip(
            np.flatnonzero(~is_numeric).tolist(),
            self.cells.loc[:, ~is_numeric].to_numpy(object).T,
            strict=True,
        ):
            self.values[place] = parsed_among(column)
            is_text = np.isnan(self.values[place]) & pd.notna(column)
            cells = list(map(str, column[is_text]))
            numbers = np.array(list(map(any_number, cells)), float)
            self.values[place, is_text] = numbers
            # A gene named 7, or a date that a spreadsheet made of one, leaves a column of names.
            names = sum(map(is_name, itertools.compress(cells, np.isnan(numbers))))
            if names > _WORDS_A_NUMBER * np.count_nonzero(~np.isnan(self.values[place])):
                self.texts[place] = [cell for cell in cells if not is_missing(cell)]
        self.values[np.isinf(self.values)] = np.nan
        if len(self.texts) == len(self.names):  # with no number at all, the words are the data
            self.texts = {}

    @cached_property
    def has_masses_first(self) -> bool:
        """An ion's mass is given to three decimals or more, and a body's is not."""
        if not self.names or not features.MASS.fullmatch(features.plain(self.names[0])):
            return False
        return bool(np.mean(self.values[0] != self.values[0].round(2)) > 0.5)

    @cached_property
    def _numeric(self) -> list[int]:
        """Those that neither their cells nor their titles show to be descriptions."""
        places = [
            place
            for place, name in enumerate(self.names)
            if not (place in self.texts or name in self._declared or is_annotation(name))
        ]
        places = [place for place in places if place or not self.has_masses_first]
        columns = np.nan_to_num(self.values[places])
        is_off = ~np.isclose(2 * columns, columns.sum(axis=0), rtol=1e-3)
        is_total = is_off.sum(axis=1) <= slips_among(int(columns.any(axis=0).sum()))
        if np.count_nonzero(columns.any(axis=1)) > 3 and columns.shape[1] > 2:
            return list(itertools.compress(places, ~is_total))
        return places

    @cached_property
    def quantities(self) -> dict[str, list[int]]:
        """If the same samples are measured in several ways, the columns of each; the best first."""
        stems: dict[tuple[bool, str], dict[str, int]] = defaultdict(dict)
        for place in self._numeric:
            name = self.names[place]
            for cut in itertools.islice(re.finditer(r"[\s._:|]+", name), _MOST_WORDS):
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
        values = self.values[places]
        values = values[np.nan_to_num(values) != 0]
        return 2 * len(np.unique(values)) > len(values), _typical(values)

    def _differ_in_kind(self, one: list[int], other: list[int]) -> bool:
        """Unlike two groups of samples, they differ in size, or else one repeats the other."""
        first, second = self.values[one], self.values[other]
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
        block = self.values[core or places[len(places) // 3 :]]

        def is_stray(place: int) -> bool:
            column = self.values[place]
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


def are_counts(block: Floats) -> bool:
    return _is_whole(block) and _is_zero_rich(block) and nearly_all(~(block < 0))


def are_of_one_size(block: Floats) -> bool:
    return _are_alike(block[::2], block[1::2]) and _spread(block) < _ALIKE**2


def are_abundances(block: Floats) -> bool:
    """They differ far more between features than between samples."""
    return _spread(block.T) > max(_ALIKE, _spread(block))


def _size(item: tuple[frozenset[str], dict[str, list[int]]]) -> tuple[int, int, int]:
    """Those that cover the most columns; then with the most samples, and their shortest names."""
    samples, blocks = item
    return len(samples) * len(blocks), len(samples), -sum(map(len, samples))


def _typical(values: Floats) -> float:
    sizes = np.abs(values[np.nan_to_num(values) != 0])
    return float(np.median(sizes)) if sizes.size else 0.0


def _is_whole(values: Floats) -> bool:
    return nearly_all(values[np.nan_to_num(values) != 0] % 1 == 0)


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
