"""Numbers as people write them: decimal commas, thousands marks and marks for missing values."""

import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.wind.cells.sheets import Column

_NUMERAL = re.compile(
    r"(\()?\s*([-+−–]?)\s*(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*(-?)\s*([kMG]Wh?)?\s*(?(1)\))"
)
_GROUPING_SPACE = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’_](?=\d{3}(?!\d))")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_WELL_FORMED = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}
OTHER_MARK = {".": ",", ",": "."}
_SENTINEL = re.compile(r"-?9{2,}(\.9+|\.0)?")


class Numbers(NamedTuple):
    """A parsed column. `values` is NaN where a cell is missing or `garbled`."""

    values: np.ndarray
    garbled: np.ndarray
    marks: list[str]
    units: set[str]


class Evidence(NamedTuple):
    """An example that proves each decimal mark, the numerals that prove none, and bare ones."""

    proof: dict[str, str]
    unsure: list[str]
    plain: list[str]


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under some convention."""
    if isinstance(cell, str):
        if cell.isascii() and cell.replace(".", "", 1).isdigit():
            return True
        match = _match(cell)
        return match is not None and any(form.fullmatch(match[3]) for form in _WELL_FORMED.values())
    return isinstance(cell, float | int | Decimal) and not isinstance(cell, bool)


def parse_numbers(column: Column, decimal: str, keeps_sentinels: bool = False) -> Numbers:
    """Parse each distinct cell. Text without digits is missing; other text is garbled."""
    values, garbled = np.full(len(column.values), np.nan), np.zeros(len(column.values), bool)
    marks, units = [], set()
    for i, cell in enumerate(column.values):
        if not isinstance(cell, str):
            garbled[i] = not is_number(cell)
            values[i] = math.nan if garbled[i] else cell
        elif (match := _match(cell)) and _WELL_FORMED[decimal].fullmatch(match[3]):
            bracket, sign, digits, exponent, trailing, unit = match.groups("")
            size = float(digits.replace(OTHER_MARK[decimal], "").replace(",", ".") + exponent)
            values[i] = -size if bracket or trailing or sign not in "+" else size
            units.add(unit)
        elif cell.startswith("#") or not any(map(str.isdigit, cell)):
            marks.append(cell)
        else:
            garbled[i] = True
    values[np.isinf(values)] = np.nan
    if not keeps_sentinels:
        found = sentinels(values)
        marks += [f"{values[i]:.10g}" for i in found]
        values[found] = np.nan
    return Numbers(values[column.codes], garbled[column.codes], marks, units - {""})


def is_counter(values: np.ndarray) -> bool:
    """Whether values count rows or periods, or are a running total. They may start again."""
    changes = np.diff(values[~np.isnan(values)])
    rises, count = changes[changes > 0], np.count_nonzero(changes)
    share = 0.7 if np.unique(rises).size == 1 else 0.95
    return bool(count >= 20 and rises.size > share * count)


def _match(text: str) -> re.Match[str] | None:
    return _NUMERAL.fullmatch(text) or _NUMERAL.fullmatch(_GROUPING_SPACE.sub("", text))


def mark_evidence(cells: list[Any]) -> Evidence:
    """What these cells show of their decimal mark."""
    proof: dict[str, str] = {}
    unsure, plain = [], []
    for cell in cells:
        if isinstance(cell, str) and (match := _match(cell)):
            digits = match[3]
            if digits.isdigit():
                plain.append(digits)
            elif match[4]:  # a mantissa has no thousands
                proof.setdefault("." if "." in digits else ",", cell)
            elif _AMBIGUOUS.fullmatch(digits):
                unsure.append(digits)
            elif not _SENTINEL.fullmatch(digits):
                for mark, form in _WELL_FORMED.items():
                    if mark not in proof and form.fullmatch(digits):
                        proof[mark] = cell
    return Evidence(proof, unsure, [d for d in plain if not _SENTINEL.fullmatch(d)])


def sentinels(values: np.ndarray) -> list[int]:
    """The positions of values such as -999 and 99999 that lie far outside the rest."""
    extreme = np.flatnonzero((values <= -99) | (values >= 999))
    nines = [i for i in extreme if _SENTINEL.fullmatch(str(values[i]))]
    rest = np.delete(values, nines)
    if np.isnan(rest).all():
        return []
    low, high = 2 * min(np.nanmin(rest), 0), 1.5 * np.nanmax(rest)
    return [int(i) for i in nines if not low <= values[i] <= high]
