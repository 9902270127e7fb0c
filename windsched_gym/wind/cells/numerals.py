"""Numbers as people write them: decimal commas, thousands marks and marks for missing values."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.options import WindFileError

_NUMERAL = re.compile(
    r"(\()?\s*([-+−–]?)\s*(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?\s*(-?)\s*([kMG]Wh?)?\s*(?(1)\))"
)
_SOFT_MARK = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’_](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_WELL_FORMED = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}
_OTHER = {".": ",", ",": "."}
_SENTINEL = re.compile(r"-?9{2,}(\.9+|\.0)?")


class Numbers(NamedTuple):
    """A parsed column. `values` is NaN where a cell is missing or `garbled`."""

    values: np.ndarray
    garbled: np.ndarray
    marks: list[str]
    units: set[str]


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under some convention."""
    if isinstance(cell, str):
        match = _match(cell)
        return match is not None and any(form.fullmatch(match[3]) for form in _WELL_FORMED.values())
    return isinstance(cell, float | int | Decimal) and not isinstance(cell, bool)


def decimal_mark(
    column: Column, neighbours: Iterable[Column], separator: str | None
) -> tuple[str, str | None]:
    """The column's decimal mark, and a remark if that rests on less than proof."""
    proof, unsure, plain = _evidence(column.values)
    if len(proof) > 1:
        raise WindFileError(
            f"both {proof['.']!r} and {proof[',']!r} appear, so the decimal mark is unclear; "
            "mend the file, or give --decimal to drop the others"
        )
    if proof or not unsure:
        return next(iter(proof), "."), None
    example = unsure[0]
    mark = "." if "." in example else ","
    if separator == "," and mark == ".":
        return ".", None
    nearby = {found for other in neighbours for found in _marks_shown(other.values[:2000])}
    if inferred := _inferred_mark(unsure, plain):
        decimal = inferred
    elif len(nearby) == 1:
        decimal = nearby.pop()
    elif mark == "," and separator in (",", ";"):
        decimal = "." if separator == "," else ","
    else:
        raise WindFileError(
            f"{example!r} may mean {example.replace(mark, '')} or {example.replace(mark, '.')}; "
            f"give --decimal '{_OTHER[mark]}' for the first or --decimal '{mark}' for the second"
        )
    meaning = "a decimal mark" if decimal == mark else "a thousands mark"
    return decimal, f"'{mark}' is read as {meaning}; --decimal '{_OTHER[decimal]}' says otherwise"


def parse_numbers(column: Column, decimal: str) -> Numbers:
    """Parse each distinct cell. Text without digits is missing; other text is garbled."""
    values, garbled = np.full(len(column.values), np.nan), np.zeros(len(column.values), bool)
    marks, units = [], set()
    for i, cell in enumerate(column.values):
        if not isinstance(cell, str):
            garbled[i] = not is_number(cell)
            values[i] = math.nan if garbled[i] else cell
        elif (match := _match(cell)) and _WELL_FORMED[decimal].fullmatch(match[3]):
            bracket, sign, digits, exponent, trailing, unit = match.groups("")
            size = float(digits.replace(_OTHER[decimal], "").replace(",", ".") + exponent)
            values[i] = -size if bracket or trailing or sign not in "+" else size
            units.add(unit)
        elif cell.startswith("#") or not any(map(str.isdigit, cell)):
            marks.append(cell)
        else:
            garbled[i] = True
    values[np.isinf(values)] = np.nan
    marks += _drop_sentinels(values)
    return Numbers(values[column.codes], garbled[column.codes], marks, units - {""})


def _match(text: str) -> re.Match[str] | None:
    return _NUMERAL.fullmatch(text) or _NUMERAL.fullmatch(_SOFT_MARK.sub("", text))


def _marks_shown(cells: list[Any]) -> list[str]:
    proof, unsure, plain = _evidence(cells)
    return list(proof) or list(_inferred_mark(unsure, plain))


def _inferred_mark(unsure: list[str], plain: list[str]) -> str:
    """The decimal mark that bare whole numbers imply beside numerals such as 1.020, or ""."""
    if not unsure:
        return ""
    mark = "." if "." in unsure[0] else ","
    if any(len(digits) > 3 for digits in plain):
        return mark  # a thousands mark would be in these too
    if any(map(int, plain)) and (len(unsure) >= 30 or any(d.endswith("0") for d in unsure)):
        return _OTHER[mark]  # three fixed decimals would be on the small numbers too
    return ""


def _evidence(cells: list[Any]) -> tuple[dict[str, str], list[str], list[str]]:
    """An example that proves each decimal mark, the numerals that prove none, and bare ones."""
    proof: dict[str, str] = {}
    unsure, plain = [], []
    for cell in cells:
        if isinstance(cell, str) and (match := _match(cell)):
            digits = match[3]
            if digits.isdigit():
                plain.append(digits)
            elif match[4]:  # a mantissa has no thousands
                proof.setdefault("." if "." in digits else ",", cell)
            elif _EITHER_WAY.fullmatch(digits):
                unsure.append(digits)
            elif not _SENTINEL.fullmatch(digits):
                for mark, form in _WELL_FORMED.items():
                    if mark not in proof and form.fullmatch(digits):
                        proof[mark] = cell
    return proof, unsure, [digits for digits in plain if not _SENTINEL.fullmatch(digits)]


def _drop_sentinels(values: np.ndarray) -> list[str]:
    """Blank out values such as -999 and 99999, where they lie far outside the rest."""
    extreme = np.flatnonzero((values <= -99) | (values >= 999))
    nines = [i for i in extreme if _SENTINEL.fullmatch(str(values[i]))]
    rest = np.delete(values, nines)
    if np.isnan(rest).all():
        return []
    low, high = 2 * min(np.nanmin(rest), 0), 1.5 * np.nanmax(rest)
    found = [i for i in nines if not low <= values[i] <= high]
    marks = [f"{values[i]:.10g}" for i in found]
    values[found] = np.nan
    return marks
