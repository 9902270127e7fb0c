"""One table's share of one series. It stays text until the series is wanted."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import parse_numbers
from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.stamps import DAY, HOUR
from windsched_gym.wind.cells.vocabulary import units_in
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.layout import Body, Field
from windsched_gym.wind.tables.periods import DayColumns, on_the_clock
from windsched_gym.wind.tables.sampling import extra_readings, most_common, note_move, snap_times

_LONGEST_STEP = 6 * HOUR


class Timed(NamedTuple):
    """Values in the file's own unit, with their times and intervals in seconds.

    Attributes:
        total: The header of a column that adds up each row's values, if there is one.
    """

    values: np.ndarray
    times: np.ndarray
    steps: np.ndarray
    total: str | None = None


class SeriesRows:
    """The rows of one series in the order of time, and what that order shows.

    Attributes:
        label: What the cells of its rows call it.
        label_header: The names of the columns that those cells are in.
        closes_days: Whether 00:00 follows the evening of its own date, and so means 24:00.
    """

    def __init__(
        self, label: str, label_header: str, rows: np.ndarray, seconds: np.ndarray
    ) -> None:
        changes = np.diff(seconds[rows])
        # Where the newest is first, this restores the order of an hour that comes twice.
        self.rows = rows[::-1] if (changes < 0).sum() > (changes > 0).sum() else rows
        self.label, self.label_header, self.seconds = label, label_header, seconds[self.rows]
        distinct = self.seconds[np.diff(self.seconds, prepend=np.nan) != 0]
        before, after = np.diff(distinct, prepend=np.nan), np.diff(distinct, append=np.nan)
        midnight = distinct % DAY == 0
        closing = (
            midnight & (before > -DAY) & (before <= -23 * HOUR) & ~((after > 0) & (after < DAY))
        )
        in_order = (before > 0).sum() > 0.8 * distinct.size
        self.closes_days = bool(in_order and closing.sum() > midnight.sum() / 2)
        if self.closes_days:
            self.seconds = self.seconds + DAY * (self.seconds % DAY == 0)

    @cached_property
    def grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which rows are regular readings, and the time and interval of each of those."""
        regular = ~extra_readings(self.seconds)
        return regular, *snap_times(self.seconds[regular])


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """The cells of a series in one table. `number` is their column, or 0 if they fill rows."""

    name: str
    number: int
    body: Body
    series: SeriesRows

    @property
    def place(self) -> str:
        """The file or sheet."""
        return self.body.sheet.place

    @cached_property
    def units(self) -> frozenset[str]:
        """The units in its name or, failing that, in a column of units or in the title."""
        beside = frozenset().union(*self._units_beside)
        return units_in(self.name) or beside or units_in(self.body.preamble)

    @property
    def has_varying_unit(self) -> bool:
        """Whether it takes its units from a column that names several."""
        return not units_in(self.name) and any(len(units) > 1 for units in self._units_beside)

    @cached_property
    def _units_beside(self) -> list[frozenset[str]]:
        fields = (field for field in self.body.fields if field.kind == "text")
        texts = (field.cells.take(self.series.rows).values[:9] for field in fields)
        return [frozenset().union(*(units_in(str(c)) for c in t if len(str(c)) < 9)) for t in texts]

    @abstractmethod
    def cells(self) -> tuple[Column, np.ndarray]:
        """Its cells, and the line that each is on."""

    @abstractmethod
    def timed(self, values: np.ndarray, decimal: str, report: Report) -> Timed:
        """Give times to `values`, which are those of `cells`."""


@dataclass(frozen=True, eq=False)
class ColumnPart(Part):
    """A series with a row for each sample."""

    source: Field

    def cells(self) -> tuple[Column, np.ndarray]:
        return self.source.cells.take(self.series.rows), self.body.lines[self.series.rows]

    def timed(self, values: np.ndarray, decimal: str, report: Report) -> Timed:
        regular, times, steps = self.series.grid
        if extra := (~regular).sum():
            report.say(f"dropped {extra:,} extra readings between the regular ones", self.place)
        note_move(self.series.seconds[regular] - times, report)
        values = values[regular]
        filled = ~np.isnan(values)
        # A column that is filled in every second or fourth row has a longer step of its own.
        if filled.mean() < 0.6 and (gaps := np.diff(np.unique(times[filled]))).size > 5:
            step = most_common(gaps)
            if np.median(steps) < step <= _LONGEST_STEP and (gaps == step).mean() > 0.8:
                return Timed(values[filled], *snap_times(times[filled]))
        return Timed(values, times, steps)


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
