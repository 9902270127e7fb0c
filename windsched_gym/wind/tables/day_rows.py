"""Tables with a row for each day, and a column for each time of day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import parse_numbers
from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.stamps import DAY, HOUR
from windsched_gym.wind.cells.units import units_in
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.layout import Field
from windsched_gym.wind.tables.parts import Part, Timed
from windsched_gym.wind.tables.periods import DayColumns, on_the_clock


@dataclass(frozen=True, eq=False)
class DayPart(Part):
    """A series with a row for each day. `others` are the table's remaining columns of numbers."""

    days: DayColumns
    others: list[Field]
    timezone: str | None

    @cached_property
    def units(self) -> frozenset[str]:
        return units_in(self.days.fields[0].name) or super().units

    def cells(self) -> tuple[Column, np.ndarray]:
        fields, rows = self.days.fields + self.days.repeated, self.series.rows
        codes, distinct = pd.factorize(np.array([f.cells[r] for r in rows for f in fields], object))
        return Column(codes, list(distinct)), np.repeat(self.body.lines[rows], len(fields))

    def timed(self, values: np.ndarray, decimal: str, report: Report) -> Timed:
        days, dates = self.days, self.series.seconds
        values = values.reshape(dates.size, -1)
        usual, extra = values[:, : len(days.fields)], values[:, len(days.fields) :]
        total, excess = self._total(values, decimal)

        # A day of 23 or 25 hours may be packed to the left, and the longer one cut short.
        filled = ~np.isnan(usual)
        lengths = filled.sum(axis=1) * days.step
        packed = (np.diff(filled.astype(int)) <= 0).all(axis=1) & np.isnan(extra).all(axis=1)
        lengths[(excess > 1.005) & (lengths == DAY)] = DAY + HOUR
        lengths[~packed | (days.step > HOUR) | (lengths < DAY - HOUR)] = DAY
        count = usual.shape[1]
        elapsed = np.tile(days.starts, dates.size)
        starts = on_the_clock(
            np.repeat(dates, count), elapsed, np.repeat(lengths, count), self.timezone, report
        )
        times = np.hstack([starts.reshape(usual.shape), dates[:, None] + days.repeated_starts])
        known = ~np.isnan(values)
        steps = np.full(known.sum(), days.step)
        return Timed(values[known], times[known].astype(np.int64), steps, total)

    def _total(self, values: np.ndarray, decimal: str) -> tuple[str | None, np.ndarray]:
        """The header of the column that adds up most rows, and its ratio to each row's sum."""
        sums = np.nansum(values, axis=1)
        for field in self.others:
            stated = parse_numbers(field.cells.take(self.series.rows), decimal).values
            ratios = stated / np.where(sums > 0, sums, np.nan)
            if (np.abs(ratios - 1) < 0.005).sum() > 0.8 * (sums > 0).sum():
                return field.name, ratios
        return None, np.ones(sums.size)
