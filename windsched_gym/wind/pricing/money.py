"""The currency and the unit of prices, as headers and cells write them."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from windsched_gym.wind.cells.numerals import is_number
from windsched_gym.wind.cells.sheets import Column, Sheet
from windsched_gym.wind.cells.vocabulary import units_in
from windsched_gym.wind.options import PRICE_UNITS, WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.parts import Part

_CODES = "EUR|USD|GBP|DKK|NOK|SEK|ISK|CHF|PLN|CZK|HUF|RON|BGN|AUD|NZD|CAD|BRL|MXN|JPY|CNY|INR|ZAR"
_SIGNS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "ZŁ": "PLN", "KČ": "CZK", "₹": "INR", "R$": "BRL"}
_SHARED_SIGNS = {"$": "USD AUD NZD CAD MXN", "kr": "DKK NOK SEK ISK", "¥": "JPY CNY"}
_CURRENCY = rf"r\$|[€£$¥₹]|(?<![a-z])(?:{_CODES}|euro|kr|zł|kč)(?![a-z])"
_CENTS = r"¢|(?<![a-z])(?:(?-i:[cC]ts?)|(?:euro)?cents?|pence|[øö]re)(?![a-z])"
_IN_CELL = re.compile(rf"(?i)(?:{_CURRENCY}|{_CENTS})(?:(?<=kr)\.)?(?:\s*/\s*[km]wh)?")
_SAYS_CENTS = re.compile(rf"(?i){_CENTS}|(?<![a-z])(?:ct?|p)€?\s*(?:/|per\b)\s*[km]wh")
_LEAST_USUAL_PRICE = 1.5  # per MWh, in any currency
_ANOTHER_UNIT = 50  # a factor between sizes: cents make it 100, and kWh 1,000


class Signs:
    """Takes currency signs off the numbers of sheets, and remembers what they said."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, int], set[str]] = defaultdict(set)

    def strip(self, sheet: Sheet) -> Sheet:
        """`sheet`, with "-5,20" for a cell such as "-€ 5,20"."""

        def bare(cell: Any, number: int) -> Any:
            if isinstance(cell, str) and (sign := _IN_CELL.search(cell)):
                rest = (cell[: sign.start()] + cell[sign.end() :]).strip()
                if is_number(rest):
                    self._found[sheet.place, number].add(sign[0])
                    return rest
            return cell

        columns = [
            Column(column.codes, [bare(cell, number) for cell in column.values])
            for number, column in enumerate(sheet.columns, 1)
        ]
        return replace(sheet, columns=columns)

    def texts(self, part: Part) -> list[str]:
        """What may name a part's unit: its header and cells, a column of units, and the title."""
        fields = [field for field in part.body.fields if field.kind == "text"]
        beside = (str(cell) for f in fields for cell in f.cells.take(part.series.rows).values[:9])
        numbers = [part.number] if part.number else range(len(part.body.sheet.columns) + 1)
        signs = {sign for number in numbers for sign in self._found[part.place, number]}
        own = " ".join([part.name, *sorted(signs)])
        return [own, " ".join(cell for cell in beside if len(cell) < 12), part.body.preamble]


def currencies_in(texts: list[str]) -> set[str]:
    """The currencies in the first of `texts` that names any."""
    found = next(filter(None, (re.findall(f"(?i){_CURRENCY}", text) for text in texts)), [])
    return {_SIGNS.get(sign.upper(), sign.upper()).replace("KR", "kr") for sign in found}


def one_currency(found: Collection[str]) -> str | None:
    """The currency that all these codes and signs stand for, if there are any."""
    distinct = sorted(c for c in found if not set(_SHARED_SIGNS.get(c, "").split()) & set(found))
    if len(distinct) > 1:
        raise WindFileError(f"prices are in {' and '.join(distinct)}; convert all to one currency")
    return next(iter(distinct), None)


def unit_factor(texts: list[str], chosen: str | None, where: str, report: Report) -> float | None:
    """What makes a column's values prices per MWh, or None if nothing gives their unit.

    `chosen` is the user's unit. It does not apply to a column that is stated to be per MWh.
    """
    said = next((text for text in texts if units_in(text) or _SAYS_CENTS.search(text)), "")
    per, cents = units_in(said), "cents/" * bool(_SAYS_CENTS.search(said))
    stated = [cents + unit for unit in ("MWh", "kWh") if {unit, unit[:-1]} & per or not per]
    if per and not per & {"MWh", "kWh"} and not currencies_in([said]):
        report.warn(f"is in {min(per)}, so it may be no price; check the column's name", where)
    if stated == ["MWh"]:
        if chosen not in (None, "MWh"):
            report.guess("is stated to be per MWh, so --price-unit does not apply to it", where)
        return 1.0
    if said and stated and chosen not in stated:
        raise WindFileError(
            f"{where} is stated to be {' or '.join(map(_worded, stated))}; give "
            + " or ".join(f"--price-unit '{unit}'" for unit in stated)
            + " to convert it, or else mend its header"
        )
    if chosen not in (None, "MWh"):
        line = f"is {_worded(chosen)}, and is multiplied by {PRICE_UNITS[chosen]:g}"
        report.say(line, where)
    return PRICE_UNITS[chosen] if chosen else None


def check_sizes(values: Mapping[str, np.ndarray], unstated: list[str], report: Report) -> None:
    """Warn of prices that look like another unit. `unstated` are those that were given none."""
    known = {where: np.abs(v[np.abs(v) > 0]) for where, v in values.items()}
    sizes = {where: float(np.median(v)) for where, v in known.items() if v.size}
    for where in unstated:
        report.guess(
            "no unit is given, so prices are read as per MWh; --price-unit says otherwise", where
        )
        if sizes.get(where, np.inf) < _LEAST_USUAL_PRICE:
            report.warn(
                f"prices are mostly near {sizes[where]:.3g}, which looks like a price per kWh; "
                "give --price-unit kWh to convert them, or --price-unit MWh to keep them",
                where,
            )
    ranked = sorted(sizes, key=sizes.__getitem__)
    if ranked and (ratio := sizes[ranked[-1]] / sizes[ranked[0]]) > _ANOTHER_UNIT:
        report.warn(
            f"{ranked[-1]} is about {ratio:,.0f} times {ranked[0]}, so one may be in cents or per "
            "kWh; if so, write each unit in its header, as in (EUR/kWh), and give --price-unit"
        )


def _worded(unit: str) -> str:
    return f"in {unit.replace('/', ' per ')}" if "/" in unit else f"per {unit}"
