"""A grid of cells, held so that a million rows stay small and quick to parse."""

import unicodedata
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windsched_gym.wind.options import WindFileError

MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
_ROWS_AT_ONCE = 2048
PADDING = " \t\r\n\xa0\ufeff\u200b\u200e\u200f\u202f\x1a\x00"


@dataclass(frozen=True)
class Column:
    """Cells as indices into the distinct values, so that each value is parsed once."""

    codes: NDArray[np.int32]
    values: list[Any]

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes[row]]

    def take(self, rows: Any) -> "Column":
        """The column of these rows alone."""
        codes, kept = pd.factorize(self.codes[rows])
        return Column(codes.astype(np.int32), [self.values[code] for code in kept.tolist()])

    def merged(self) -> "Column":
        """The column with equal values under one code."""
        index: dict[Any, int] = {}
        codes = np.array([index.setdefault(value, len(index)) for value in self.values], np.int32)
        return Column(codes[self.codes], list(index))

    def map(self, function: Callable[[Any], Any], dtype: Any) -> np.ndarray:
        """`function` of each cell."""
        return np.array([function(value) for value in self.values], dtype)[self.codes]


@dataclass(frozen=True)
class Sheet:
    """The rows of one file or worksheet that are not empty. An empty cell is "".

    Attributes:
        place: Its name in messages.
        title: The name of the file or worksheet alone, which may say what the values are.
        is_named: Whether the user named this very table, so that it must be of use. The other
            sheets of a workbook, and the other files of an archive, need not be.
    """

    place: str
    title: str
    columns: list[Column]
    lines: NDArray[np.int64]
    separator: str | None = None
    is_named: bool = False
    guessed_encoding: str | None = None

    def row(self, index: int) -> list[Any]:
        """The cells of one row."""
        return [column[index] for column in self.columns]


def check_size(place: str, rows: int, cells: int) -> None:
    """Refuse a sheet past the limits."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise WindFileError(
            f"{place} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells; export fewer "
            "columns or years"
        )


def clean_cell(cell: Any) -> Any:
    """Text without padding, or a spreadsheet's guard against reading it as a number."""
    if not isinstance(cell, str):
        return "" if cell is None else cell
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).strip(PADDING)
    if text[:1] in "='\"":
        text = text.removeprefix("=").strip("'\"").strip(PADDING)
    return text


def build_sheet(
    place: str, title: str, rows: Iterable[tuple[int, Sequence[Any]]], separator: str | None = None
) -> Sheet:
    """A sheet from rows of any length, each with its line number."""
    indexes: list[dict[Any, int]] = []
    codes: list[array[int]] = []
    lines, rows = array("q"), iter(rows)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        numbers, cells = zip(*batch, strict=True)
        width = max(len(indexes), *map(len, cells))
        check_size(place, len(lines), (len(lines) + len(batch)) * width)
        while len(indexes) < width:
            indexes.append({"": 0})
            codes.append(array("i", bytes(4 * len(lines))))
        across = zip_longest(*cells, [""] * width, fillvalue="")  # the extra row sets the width
        for index, stored, found in zip(indexes, codes, across, strict=True):
            stored.extend([index.setdefault(cell, len(index)) for cell in found[:-1]])
        lines.extend(numbers)
    columns = [
        Column(np.frombuffer(column, np.int32), [clean_cell(value) for value in index])
        for column, index in zip(codes, indexes, strict=True)
    ]
    filled = np.zeros(len(lines), bool)
    for column in columns:
        filled |= column.map(lambda value: value != "", bool)
    kept = [Column(column.codes[filled], column.values) for column in columns]
    return Sheet(place, title, kept, np.frombuffer(lines, np.int64)[filled], separator)
