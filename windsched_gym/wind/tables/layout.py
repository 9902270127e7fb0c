"""Where a sheet's header, times and values are, and what its columns are called."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from windsched_gym.wind.cells.numerals import is_number
from windsched_gym.wind.cells.sheets import Column, Sheet
from windsched_gym.wind.cells.stamps import (
    is_dated,
    numeric_stamp,
    parse_clock,
    split_label,
    split_stamp,
    with_plain_offsets,
)
from windsched_gym.wind.cells.vocabulary import TIMES, tags, units_in, words
from windsched_gym.wind.options import NoSeriesError, WindFileError

_HEAD_ROWS = 500
_SAMPLE_CELLS = 200
_MOST_HEADER_ROWS = 8


@dataclass(frozen=True, eq=False)
class Field:
    """One column below the header.

    Attributes:
        number: Its place in the sheet, from 1.
        header: Its lowest header cell that is more than a unit, as it was.
        name: The text of all its header rows.
        kind: "stamp" (a date with a time), "date", "clock", "number", "text" or "empty".
    """

    number: int
    header: Any
    name: str
    kind: str
    cells: Column

    @property
    def title(self) -> str:
        """Its name or, without one, its number."""
        return self.name or f"column {self.number}"


@dataclass(frozen=True, eq=False)
class Body:
    """A sheet's data rows. `preamble` is the text of the title rows above them."""

    sheet: Sheet
    fields: list[Field]
    lines: np.ndarray
    preamble: str
    title_rows: int


def find_body(sheet: Sheet) -> Body:
    """Split `sheet` into title rows, header rows and data, and tell what each column holds."""
    start = _first_data_row(sheet)
    numeric = [i for i, column in enumerate(sheet.columns) if _share(column, is_number, start)]
    top, names = read_header(sheet, start, numeric)
    if sheet.separator == "\t":
        filled = [i for i, column in enumerate(sheet.columns) if _share(column, str, start)]
        names = lined_up(names, filled)
    lines, fields = sheet.lines[start:], []
    for i, (column, name) in enumerate(zip(sheet.columns, names, strict=True)):
        header = next((column[r] for r in reversed(range(top, start)) if words(str(column[r]))), "")
        cells = with_plain_offsets(column.take(slice(start, None)))
        if _share(cells, split_label) > 0.5:
            parts = [split_label(cell) or ("", "") for cell in cells.values]
            labels = Column(cells.codes, [label for _, label in parts]).merged()
            fields.append(Field(i + 1, "", "", "text", labels))
            cells = Column(cells.codes, [date for date, _ in parts])
        elif _holds_numeric_stamps(cells, name, i == 0):
            cells = Column(cells.codes, [_as_stamp(cell) or cell for cell in cells.values])
        fields.append(Field(i + 1, header, name, _kind(cells, name), cells))
    if top < start:
        _check_rows_fit(sheet, fields, lines)
    preamble = " ".join(str(cell) for row in range(top) for cell in sheet.row(row))
    fields = [field for field in fields if field.name or field.kind != "empty"]
    return Body(sheet, fields, lines, preamble, int(sheet.lines[top] - sheet.lines[0]))


def _first_data_row(sheet: Sheet) -> int:
    """The first row that is laid out like most rows, and is followed by another."""
    depth = _HEAD_ROWS if len(sheet.columns) < 24 else _HEAD_ROWS // 5
    rows = [sheet.row(index) for index in range(min(len(sheet.lines), depth))]
    if len(rows) < 2:
        raise NoSeriesError("it has no rows of data")
    dated = np.array([[is_dated(cell) for cell in row] for row in rows])
    numeric = np.array([[is_number(cell) for cell in row] for row in rows])
    if dated.sum(axis=0).max() >= 2:
        column = dated.sum(axis=0).argmax()
        # A date in a title has words where the data have numbers, or nothing at all.
        usual = numeric[dated[:, column]].mean(axis=0) > 0.5
        wordy = np.zeros_like(numeric)
        for i, j in np.argwhere(usual & ~numeric):
            wordy[i, j] = bool(tags(str(rows[i][j])))
        fits = dated[:, column] & ~wordy.any(axis=1)
        blank = np.array([row[column] == "" for row in rows]) & numeric.any(axis=1)
        follows = np.append((fits | (blank & ~wordy.any(axis=1)))[1:], True)
    else:
        usual = numeric[len(rows) // 2 :].mean(axis=0) > 0.5
        timely = np.array([any(tags(str(cell)) & TIMES for cell in row) for row in rows])
        fits = (2 * numeric[:, usual].sum(axis=1) > usual.sum()) & ~timely
        follows = np.append(fits[1:], True)
    if not (fits & follows).any():
        raise NoSeriesError("it has no rows of numbers")
    return int((fits & follows).argmax())


def _share(cells: Column, test: Callable[[Any], Any], start: int = 0) -> float:
    """The share that passes `test`, in a sample of the filled cells from row `start`."""
    count = len(cells.codes) - start  # evenly spaced picks might all have one time of day
    picks = np.random.default_rng(0).choice(count, min(count, _SAMPLE_CELLS), replace=False)
    sample = [cell for row in picks if (cell := cells[start + row]) != ""]
    return sum(bool(test(cell)) for cell in sample) / max(len(sample), 1)


def _holds_numeric_stamps(cells: Column, name: str, is_first: bool) -> bool:
    """Under a header that speaks of time or, for numbers of nine digits, in the first column."""
    is_long = is_first and _share(cells, lambda cell: re.match(r"\d{9}", str(cell))) > 0.5
    if "time" not in tags(name) and not is_long:
        return False
    return not (units_in(name) or "wind" in tags(name)) and _share(cells, _as_stamp) > 0.5


def _as_stamp(cell: Any) -> Any:
    try:
        return numeric_stamp(float(cell.replace(",", ".") if isinstance(cell, str) else cell))
    except (OverflowError, TypeError, ValueError):
        return ""


def _has_time_of_day(cell: Any) -> bool:
    _, clock = split_stamp(cell) or (None, None)
    return clock is not None and clock.seconds > 0


def _kind(cells: Column, name: str) -> str:
    if _share(cells, split_stamp) > 0.5 and not units_in(name):
        return "stamp" if _share(cells, _has_time_of_day) else "date"
    is_time = bool(tags(name) & TIMES) and "wind" not in tags(name)

    def is_clock(cell: Any) -> bool:
        # "0.15" is a time of day only under a header that says so.
        return parse_clock(cell) is not None and (is_time or not is_number(cell))

    if _share(cells, is_clock) > 0.9:
        return "clock"
    first = cells.values[:_SAMPLE_CELLS]
    known = [cell for cell in first if isinstance(cell, dt.date) or re.search(r"\d", str(cell))]
    if sum(map(is_number, known)) > len(known) / 2 and 2 * len(known) >= len(first) - 6:
        return "number"
    return "text" if any(cell != "" for cell in cells.values[:2]) else "empty"


def _check_rows_fit(sheet: Sheet, fields: list[Field], lines: np.ndarray) -> None:
    """Refuse numbers to the right of the last header: a separator has split a value in two."""
    named = max(field.number for field in fields if field.name)
    if sheet.separator not in (",", " ") or named > 20:
        return
    for field in fields:
        if field.number > named and field.kind == "number":
            row = int(field.cells.map(is_number, bool).argmax())
            raise WindFileError(
                f"line {lines[row]} has more values than the header has names. A number or a name "
                f"may hold the separator {sheet.separator!r}; save the file with quotation marks, "
                "or with another separator"
            )


def read_header(sheet: Sheet, start: int, numeric: list[int]) -> tuple[int, list[str]]:
    """The first header row, and each column's name. Rows above join in while names fall short.

    Args:
        sheet: The table.
        start: Its first row of data.
        numeric: The columns that hold numbers.
    """
    rows = []  # from the data upwards, until a title that stands in the first column alone
    for index in range(start - 1, max(start - _MOST_HEADER_ROWS, 0) - 1, -1):
        cells = [" ".join(str(cell).split()) for cell in sheet.row(index)]
        if not all(re.fullmatch(r"[-=_:+ ]*", cell) for cell in cells):  # a ruled line
            if not any(cells[1:]) and len(cells) > 1:
                break
            rows.append((index, cells))
    top, names = start, [""] * len(sheet.columns)
    for position, (index, cells) in enumerate(rows):
        if any(names):
            if not _needs_row_above(names, numeric, [cells for _, cells in rows[position:]]):
                break
            for i in range(2, len(cells)):  # a merged cell covers the blanks to its right
                cells[i] = cells[i] or (cells[i - 1] if names[i] else "")
        top, names = index, [f"{a} {name}".strip() for a, name in zip(cells, names, strict=True)]
    return top, names


def lined_up(names: list[str], filled: list[int]) -> list[str]:
    """Names over their own values, where extra tabs only make the columns look even on a screen.

    `filled` are the columns that have values.
    """
    named = [i for i, name in enumerate(names) if name]
    below = [i for i in filled if named and i >= named[0]]
    padding = set(range(below[0], below[-1])) - {*named, *below} if below else set()
    if not (padding and set(named) - set(below) and set(below) - set(named)):
        return names
    if len(named) != len(below):
        raise WindFileError(
            f"its {len(named)} names do not stand above its {len(below)} columns of values; leave "
            "one tab between neighbouring cells"
        )
    moved = {column: names[i] for i, column in zip(named, below, strict=True)}
    return [moved.get(i, "") for i in range(len(names))]


def _needs_row_above(names: list[str], numeric: list[int], above: list[list[str]]) -> bool:
    """Whether names are mere units or twins, or the rows above say what they leave out."""
    said = [words(names[i]).replace(" ", "") for i in numeric if names[i]]
    if len(said) > 20 and sum(word.isdigit() for word in said) > len(said) / 2:
        return False  # a column for each time of day
    if not all(said) or len(set(said)) < len(said):
        return True
    if len(numeric) > len(said) and any(above[0][i] and not names[i] for i in numeric):
        return _is_row_of_names(above[0], numeric)
    known = tags(" ".join(names[i] for i in numeric))
    if "wind" not in known and any("wind" in tags(cell) for cell in above[0][1:]):
        return True
    for cells in above:
        if not _is_row_of_names(cells, numeric):
            break
        if any(tags(cells[i]) & {"wind", "forecast"} - known for i in numeric):
            return True
    return False


def _is_row_of_names(cells: list[str], numeric: list[int]) -> bool:
    filled = [cells[i] for i in numeric if cells[i]]
    return len(filled) > 1 and not any(is_number(cell) or is_dated(cell) for cell in filled)
