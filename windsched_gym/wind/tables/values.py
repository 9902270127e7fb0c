"""From the cells of a series to megawatts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import decimal_mark, parse_numbers
from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.stamps import HOUR
from windsched_gym.wind.cells.vocabulary import units_in
from windsched_gym.wind.options import MEGAWATTS, ReadOptions, WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.layout import Body, Field
from windsched_gym.wind.tables.sampling import occurrences

_MOST_UNREADABLE = 0.02


@dataclass(frozen=True)
class Values:
    """Reads the values in `body`. Its `numeric` columns help to tell the decimal mark."""

    body: Body
    numeric: list[Field]
    options: ReadOptions

    def parse(
        self, cells: Column, lines: np.ndarray, name: str, report: Report
    ) -> tuple[np.ndarray, set[str]]:
        """The numbers, and any units written beside them. With a `name`, gaps are reported."""
        decimal, remark = self.options.decimal, None
        if decimal is None:
            neighbours = (f.cells for f in self.numeric)
            decimal, remark = decimal_mark(cells, neighbours, self.body.sheet.separator)
        if remark:
            report.guess(remark, self.body.sheet.place)
        elif decimal == ",":
            report.say("numbers have a decimal comma", self.body.sheet.place)
        numbers = parse_numbers(cells, decimal)
        if count := numbers.garbled.sum():
            row = int(numbers.garbled.argmax())
            where = f"line {lines[row]}: {str(cells[row])[:40]!r}"
            if count > _MOST_UNREADABLE * lines.size:
                raise WindFileError(
                    f"{count:,} cells are not numbers, first on {where}; see --decimal"
                )
            report.say(
                f"dropped {count:,} cells that are not numbers, such as {where}",
                self.body.sheet.place,
            )
        if name and (count := np.isnan(numbers.values).sum() - count):
            marks = ", ".join(repr(mark[:20]) if mark else "blank" for mark in numbers.marks[:5])
            report.say(
                f"{count:,} values of {name!r} are missing ({marks or 'NaN'})",
                self.body.sheet.place,
            )
        return numbers.values, numbers.units

    def unit(self, name: str, in_cells: set[str], rows: np.ndarray, report: Report) -> str:
        """The unit from the option, or else the nearest place that names one."""
        texts = (f.cells.take(rows).values for f in self.body.fields if f.kind == "text")
        beside = {
            u
            for cells in texts
            for cell in cells[:9]
            if len(str(cell)) < 9
            for u in units_in(str(cell))
        }
        sources = in_cells, units_in(name), beside, units_in(self.body.preamble)
        found = {self.options.unit} if self.options.unit else next(filter(None, sources), set())
        if len(found) > 1:
            raise WindFileError(f"the unit may be {' or '.join(sorted(found))}; give --unit")
        if not found:
            report.guess(
                "no unit is given, so values are read as MW; --unit says otherwise",
                self.body.sheet.place,
            )
        elif found != {"MW"}:
            report.say(
                f"values are in {min(found)}, and are converted to MW", self.body.sheet.place
            )
        return min(found, default="MW")


def in_megawatts(values: np.ndarray, times: np.ndarray, steps: np.ndarray, unit: str) -> pd.Series:
    """Samples in MW, indexed by start time, interval and occurrence of that time."""
    power = values * MEGAWATTS[unit.removesuffix("h")] * (HOUR / steps if unit.endswith("h") else 1)
    return pd.Series(power, pd.MultiIndex.from_arrays([times, steps, occurrences(times)]))
