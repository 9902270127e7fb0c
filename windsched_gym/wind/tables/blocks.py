"""A sheet that holds several tables, one below the other."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.wind.cells.numerals import is_number
from windsched_gym.wind.cells.sheets import Sheet
from windsched_gym.wind.cells.stamps import is_dated, parse_clock
from windsched_gym.wind.cells.vocabulary import STATES, SUBJECTS, TIMES, tags
from windsched_gym.wind.options import WindFileError

MAX_TABLES = 2000
_HEADER_TAGS = SUBJECTS | STATES | TIMES | {"output"}
_MOST_ROWS_OF_HEADER = 8
_MOST_DISTINCT_WORDS = 5000


class _Header(NamedTuple):
    """The row at which a table's title starts, a row of its header, and its first of data."""

    top: int
    row: int
    data: int


def split_tables(sheet: Sheet) -> list[Sheet]:
    """A sheet for each table. A header that is merely repeated does not start a new one."""
    headers = list(_headers(sheet))
    if len(headers) > 1 and headers[1].top - headers[0].data < 2:
        del headers[0]  # one row of values above the first table is part of its title
    starts = headers[:1] + [
        header
        for above, header in pairwise(headers)
        if header.top < header.row or sheet.row(header.row) != sheet.row(above.row)
    ]
    if len(starts) < 2:
        return [sheet]
    if len(starts) > MAX_TABLES:
        raise WindFileError(
            f"{sheet.place} is over the limit of {MAX_TABLES:,} tables; keep the first header only"
        )
    cuts = [0, *(header.top for header in starts[1:]), len(sheet.lines)]
    return [
        replace(
            sheet,
            place=f"{sheet.place} from line {sheet.lines[top]}",
            title=_title(sheet, header) or sheet.title,
            columns=[column.take(slice(top, end)) for column in sheet.columns],
            lines=sheet.lines[top:end],
            is_named=False,
        )
        for header, (top, end) in zip(starts, pairwise(cuts), strict=True)
    ]


def _headers(sheet: Sheet) -> Iterator[_Header]:
    """The rows that have names where the data just below have values."""
    suspects = np.zeros(len(sheet.lines), bool)
    for column in sheet.columns:
        lettered = [i for i, v in enumerate(column.values) if type(v) is str and v[:1].isalpha()]
        named = [
            i for i in lettered[:_MOST_DISTINCT_WORDS] if tags(column.values[i]) & _HEADER_TAGS
        ]
        rows = np.flatnonzero(np.isin(column.codes, named))
        # A label such as "Wind" has more labels below it, and a header has values.
        below = np.minimum(rows[:, None] + [1, 2, _MOST_ROWS_OF_HEADER], len(sheet.lines) - 1)
        codes = np.unique(column.codes[below])
        valued = [code for code in codes.tolist() if _is_value(column.values[code])]
        suspects[rows[np.isin(column.codes[below], valued).any(axis=1)]] = True
    done = -1
    for row in np.flatnonzero(suspects).tolist():
        if row > done and (data := _data_below(sheet, row)):
            yield _Header(_title_start(sheet, row, done), row, data)
            done = data


def _data_below(sheet: Sheet, row: int) -> int | None:
    """If `row` is a header, its first row of data."""
    names = sheet.row(row)
    for index in range(row + 1, min(row + 1 + _MOST_ROWS_OF_HEADER, len(sheet.lines))):
        cells = sheet.row(index)
        above = [name for name, cell in zip(names, cells, strict=True) if _is_value(cell)]
        if len(above) >= min(2, len(cells)):
            texts = {
                name for name in above if name != "" and not (is_number(name) or is_dated(name))
            }
            is_header = (
                len(texts) >= min(2, len(cells))
                and len(texts) > sum(map(is_number, above))
                and not any(map(is_dated, above))
                and any(tags(str(name)) & _HEADER_TAGS for name in texts)
            )
            return index if is_header else None
    return None


def _title_start(sheet: Sheet, row: int, floor: int) -> int:
    """The first of the rows of words that stand just above the header in `row`."""
    while row - 1 > floor:
        cells, earlier = sheet.row(row - 1), sheet.row(max(row - 2, 0))
        follows_data = any(
            _is_value(a) and _is_value(b) for a, b in zip(cells, earlier, strict=True)
        )
        if any(map(is_number, cells)) or (follows_data and row > 1):
            break
        row -= 1
    return row


def _title(sheet: Sheet, header: _Header) -> str:
    rows = ([cell for cell in sheet.row(i) if cell != ""] for i in range(header.top, header.row))
    return " ".join(str(cell) for cells in rows if len(cells) <= 2 for cell in cells)


def _is_value(cell: Any) -> bool:
    return is_number(cell) or is_dated(cell) or parse_clock(cell) is not None
