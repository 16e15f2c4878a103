"""Whether the first row of a table holds names or data."""

from collections.abc import Sequence

import numpy as np

from gridlab.errors import InputError
from gridlab.io.read.text.cells import TRUTH, any_number, is_missing, is_word, names_identifiers
from gridlab.io.read.text.rows import Row

_ROWS_SEEN, _COLUMNS_SEEN, _CELLS_SEEN = 200, 300, 12_000


def is_header(first: Row, body: Sequence[Row]) -> bool:
    """Decide from how the row differs from those below it, or refuse to guess."""
    cells = first.start(_COLUMNS_SEEN)
    body = body[: min(_ROWS_SEEN, _CELLS_SEEN // len(cells))]
    if not body:
        return any(map(is_word, cells))
    if names_identifiers(cells[0]) or (cells[0].startswith("#") and not is_missing(cells[0])):
        return True
    columns = list(zip(*(row.start(len(cells)) for row in body), strict=True))
    fits = [_fits(cell, column) for cell, column in zip(cells, columns, strict=True)]
    alien, fitting = fits.count(False), fits.count(True)
    numeric = [k for k, fit in enumerate(fits) if fit and any_number(cells[k]) is not None]
    if alien > fitting or not (alien or fitting):
        return any(map(is_word, cells))
    if first.quoted and not any(row.quoted for row in body) and len(cells) - 1 in numeric:
        return True

    like_names = _numbers_like_names([cells[k] for k in numeric], [columns[k] for k in numeric])
    corner = not cells[0] and all(cells[1:])  # as R and pandas write row labels
    labelled = sum(map(is_word, columns[0])) > len(body) / 2
    if (like_names and (alien or corner or labelled)) or (corner and labelled):
        return True
    if alien or like_names or corner:
        shown = ", ".join(cells[:5]) + (", …" if len(cells) > 5 else "")
        raise InputError(
            f"line {first.line} ({shown}) could be column names or data; "
            "say which with --header or --no-header"
        )
    return False


def _fits(cell: str, column: Sequence[str]) -> bool | None:
    """Whether a cell could be one more value of the column; None if there is no telling."""
    present = [value.casefold() for value in column if not is_missing(value)]
    if is_missing(cell) or not present:
        return None
    if sum(map(is_word, present)) <= len(present) / 2:
        return not is_word(cell)
    levels = set(present)
    if levels <= TRUTH.keys():
        return cell.casefold() in TRUTH
    return cell.casefold() in levels if len(levels) == 2 < len(present) else None


def _numbers_like_names(cells: list[str], columns: Sequence[Sequence[str]]) -> bool:
    """Whether numbers look like OTU ids, years or positions rather than like the values below."""
    if not cells or len(set(cells)) < len(cells):
        return False
    if len(cells) > 2 and all(cell.isascii() and cell.isdigit() for cell in cells):
        counting = np.all(np.diff([float(cell) for cell in cells]) == 1)
        if counting:
            return True
    strange = 0
    for cell, column in zip(cells, columns, strict=True):
        below = np.array([value for value in map(any_number, column) if value is not None])
        below, value = below[np.isfinite(below)], any_number(cell) or 0.0
        if len(below) >= 5 and np.ptp(below) > 0:
            far = abs(value - np.median(below)) > 3 * np.ptp(below)
            fractional = np.sum(below % 1 != 0) > 0.8 * np.count_nonzero(below)
            strange += far or (cell.isdigit() and fractional and (value > 0 or len(cells) > 1))
    return strange > 0.75 * len(cells)
