"""A sheet as named series of samples, whether it has a row a sample, a label or a day."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from windsched_gym.wind.layout import Body, Field, find_body
from windsched_gym.wind.numerals import decimal_mark, is_number, parse_numbers
from windsched_gym.wind.options import MEGAWATTS, NoSeriesError, ReadOptions, Report, WindFileError
from windsched_gym.wind.periods import DayColumns, find_day_columns, may_change_clock, on_the_clock
from windsched_gym.wind.sampling import occurrences, snap_times
from windsched_gym.wind.sheets import Column, Sheet
from windsched_gym.wind.stamps import DAY, HOUR
from windsched_gym.wind.timing import RowTimes, row_times
from windsched_gym.wind.vocabulary import tags, units_in

_MOST_UNREADABLE = 0.02
_MOST_LABELS = 1000
_SOURCES = {"wind", "other source", "demand"}


@dataclass(eq=False)
class Track:
    """One named series. It is parsed only if it is used, so other columns' faults do no harm."""

    name: str
    number: int
    place: str
    load: Callable[[Report], pd.Series]
    report: Report = field(default_factory=Report)

    @cached_property
    def samples(self) -> pd.Series:
        """MW, indexed by start time, interval (both in seconds) and occurrence of that time."""
        try:
            return self.load(self.report)
        except WindFileError as error:
            raise WindFileError(f"{self.place}, {self.name!r}: {error}") from None


class Table:
    """The tracks of one sheet.

    Attributes:
        span: Its first and last time, in seconds.
        step: Its usual sampling interval, in seconds.
        report: What was found, to be passed on if the table is used.
    """

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.place, self.title, self.report = sheet.place, sheet.title, Report()
        self.is_file = sheet.separator is not None
        self._options, self._body = options, find_body(sheet)
        self._days = find_day_columns(self._body.fields)
        self.times: RowTimes = row_times(self._body, options, self._days is not None)
        seconds = self.times.stamps.seconds
        rows = self._timed_rows(self._body, seconds)
        self.span = seconds[rows].min(), seconds[rows].max() + DAY * (self._days is not None)
        if (np.diff(seconds[rows]) < 0).sum() > (np.diff(seconds[rows]) > 0).sum():
            rows = rows[::-1]  # newest first: restore the order of an hour that comes twice
        self.step = self._days.step if self._days else int(np.median(snap_times(seconds[rows])[1]))

        taken = {f.number for f in self.times.fields}
        if self._days:
            taken |= {f.number for f in self._days.fields + self._days.repeated}
        self._numeric = [
            f for f in self._body.fields if f.kind == "number" and f.number not in taken
        ]
        self.tracks = [t for label, part in self._labelled(rows) for t in self._tracks(label, part)]
        self._describe()

    def _describe(self) -> None:
        body, say = self._body, partial(self.report.say, place=self.place)
        if body.title_rows:
            say(f"skipped {body.title_rows} title rows")
        if self.times.fields:
            names = " and ".join(repr(_name(field)) for field in self.times.fields)
            zone = (
                ", in UTC" * self.times.stamps.is_utc + ", at each sample's end" * self.times.ending
            )
            say(f"time is in {names}{zone}")
        if self._days:
            say(f"a row is a day, with a column every {self._days.step // 60} minutes")
        if self.times.stamps.remark:
            say(self.times.stamps.remark)

    def _timed_rows(self, body: Body, seconds: np.ndarray) -> np.ndarray:
        """The rows that have a time. A few others are footers or repeated headers."""
        untimed = np.flatnonzero(np.isnan(seconds))
        if untimed.size == seconds.size:
            raise NoSeriesError("no row has a time that can be read")
        if untimed.size:
            values = [f for f in body.fields if f.kind == "number"]
            for row in untimed[:1000]:
                cells = [(str(f.cells[row]), f) for f in values]
                if sum(bool(tags(c)) and c != str(f.header) for c, f in cells) > 1:
                    raise WindFileError(
                        f"line {body.lines[row]} starts a table with other columns; give each "
                        "table a file or a sheet of its own"
                    )
            with_values = np.zeros(untimed.size, bool)
            for f in values:
                with_values |= f.cells.take(untimed).map(is_number, bool)
            first = untimed[with_values.argmax()]
            cell = " ".join(str(f.cells[first]) for f in self.times.fields).strip()
            where = f"line {body.lines[first]}: {cell[:60]!r}"
            if with_values.sum() > max(10, 2.5 * _MOST_UNREADABLE * seconds.size):
                raise WindFileError(
                    f"{with_values.sum():,} rows have a time that cannot be read, first on "
                    f"{where}; write times as 2024-01-31 13:45"
                )
            self.report.say(
                f"dropped {untimed.size:,} rows with no time, such as {where}", self.place
            )
        return np.flatnonzero(~np.isnan(seconds))

    def _labelled(self, rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """The rows of each series, where text cells such as a fuel or region tell series apart."""
        seconds, labels = self.times.stamps.seconds[rows], []
        texts = [
            f
            for f in self._body.fields
            if f.kind == "text" and not (self._days and f in self._days.fields)
        ]
        shared = pd.Series(seconds).duplicated(keep=False).to_numpy()
        for text in texts:
            cells = text.cells.take(rows).merged()
            named = any(_SOURCES & tags(str(cell)) for cell in cells.values[:_MOST_LABELS])
            varies = (
                pd.Series(cells.codes[shared]).groupby(seconds[shared]).nunique() > 1
            ).mean() > 0.5
            if (varies and (named or shared.mean() > 0.5)) or (named and len(cells.values) == 1):
                labels.append(cells)
        if not labels:
            yield "", rows
            return
        groups = pd.Series(rows).groupby([cells.codes for cells in labels], sort=False)
        if groups.ngroups > _MOST_LABELS:
            raise WindFileError(f"it holds over {_MOST_LABELS:,} series; export the wind alone")
        for codes, part in groups:
            words = (str(cells.values[code]) for cells, code in zip(labels, codes, strict=True))
            yield " ".join(words).strip(), part.to_numpy()

    def _tracks(self, label: str, rows: np.ndarray) -> Iterator[Track]:
        if self._days:
            load = partial(self._load_days, self._days, label, rows)
            yield Track(label or "values", 0, self.place, load)
            return
        for f in self._numeric:
            if not _counts_rows(f):
                name = f"{label} {_name(f)}".strip()
                yield Track(name, f.number, self.place, partial(self._load_column, f, name, rows))

    def _load_column(self, source: Field, name: str, rows: np.ndarray, report: Report) -> pd.Series:
        values, units = self._parse(source.cells.take(rows), self._body.lines[rows], name, report)
        times, steps = snap_times(self.times.stamps.seconds[rows])
        unit = self._unit(name, units, rows, report)
        return _in_megawatts(values, times - steps * self.times.ending, steps, unit)

    def _load_days(
        self, days: DayColumns, label: str, rows: np.ndarray, report: Report
    ) -> pd.Series:
        fields = days.fields + days.repeated
        cells = [f.cells[row] for row in rows for f in fields]
        codes, distinct = pd.factorize(np.array(cells, object))
        lines = np.repeat(self._body.lines[rows], len(fields))
        values, units = self._parse(Column(codes, list(distinct)), lines, "", report)
        values = values.reshape(rows.size, len(fields))
        usual, extra = values[:, : len(days.fields)], values[:, len(days.fields) :]
        dates, per_hour = self.times.stamps.seconds[rows], HOUR // days.step

        excess = np.full(rows.size, np.nan)  # each row's stated total over the sum of its cells
        for total in (f for f in self._numeric if "total" in tags(f.name)):
            stated = self._parse(total.cells.take(rows), self._body.lines[rows], "", Report())[0]
            excess = stated / np.maximum(np.nansum(values, axis=1), 1e-300)
        adds_up = (np.abs(excess - 1) < 0.005).mean() > 0.8

        # A day of 23 or 25 hours may be packed to the left, and the longer one cut short.
        filled = ~np.isnan(usual)
        lengths = filled.sum(axis=1) * days.step
        packed = (np.diff(filled.astype(int)) <= 0).all(axis=1) & np.isnan(extra).all(axis=1)
        lengths[adds_up & (excess > 1.005) & (lengths == DAY)] = DAY + HOUR
        lengths[~packed | (per_hour == 0)] = DAY
        for day in dates[may_change_clock(dates) & (np.abs(lengths - DAY) == HOUR)]:
            report.say(
                f"{np.datetime64(int(day // DAY), 'D')} has a clock change, and its values "
                "are packed to the left; those after 02:00 are moved by an hour",
                self.place,
            )
        shape = usual.shape
        starts = on_the_clock(
            np.repeat(dates, shape[1]), np.tile(days.starts, shape[0]), np.repeat(lengths, shape[1])
        )
        times = np.hstack([starts.reshape(shape), dates[:, None] + days.repeated_starts])
        known = ~np.isnan(values)

        if adds_up and not (
            self._options.unit or units or units_in(f"{label} {self._body.preamble}")
        ):
            report.say(
                "no unit is given, but each row's total is the sum of its cells, so they "
                "are read as MWh; --unit says otherwise",
                self.place,
            )
            unit = "MWh"
        else:
            unit = self._unit(f"{label} {days.fields[0].name}".strip(), units, rows, report)
        steps = np.full(known.sum(), days.step)
        return _in_megawatts(values[known], times[known].astype(np.int64), steps, unit)

    def _parse(
        self, cells: Column, lines: np.ndarray, name: str, report: Report
    ) -> tuple[np.ndarray, set[str]]:
        decimal, remark = self._options.decimal, None
        if decimal is None:
            neighbours = (f.cells for f in self._numeric)
            decimal, remark = decimal_mark(cells, neighbours, self._body.sheet.separator)
        if remark or decimal == ",":
            report.say(remark or "numbers have a decimal comma", self.place)
        numbers = parse_numbers(cells, decimal)
        if count := numbers.garbled.sum():
            row = int(numbers.garbled.argmax())
            where = f"line {lines[row]}: {str(cells[row])[:40]!r}"
            if count > _MOST_UNREADABLE * lines.size:
                raise WindFileError(
                    f"{count:,} cells are not numbers, first on {where}; see --decimal"
                )
            report.say(f"dropped {count:,} cells that are not numbers, such as {where}", self.place)
        if name and (count := np.isnan(numbers.values).sum() - count):
            marks = ", ".join(repr(mark[:20]) if mark else "blank" for mark in numbers.marks[:5])
            report.say(f"{count:,} values of {name!r} are missing ({marks or 'NaN'})", self.place)
        return numbers.values, numbers.units

    def _unit(self, name: str, in_cells: set[str], rows: np.ndarray, report: Report) -> str:
        """The unit from the option, or else the nearest place that names one."""
        texts = (f.cells.take(rows).values for f in self._body.fields if f.kind == "text")
        beside = {
            u
            for cells in texts
            for cell in cells[:9]
            if len(str(cell)) < 9
            for u in units_in(str(cell))
        }
        sources = in_cells, units_in(name), beside, units_in(self._body.preamble)
        found = {self._options.unit} if self._options.unit else next(filter(None, sources), set())
        if len(found) > 1:
            raise WindFileError(f"the unit may be {' or '.join(sorted(found))}; give --unit")
        if not found:
            report.say(
                "no unit is given, so values are read as MW; --unit says otherwise", self.place
            )
        elif found != {"MW"}:
            report.say(f"values are in {min(found)}, and are converted to MW", self.place)
        return min(found, default="MW")


def _name(source: Field) -> str:
    return source.name or f"column {source.number}"


def _counts_rows(source: Field) -> bool:
    """Whether a column only numbers the rows, as a saved DataFrame's index does."""
    if tags(source.name) & {"wind", "forecast", "demand"} or len(source.cells.codes) < 5:
        return False
    return bool((np.diff(parse_numbers(source.cells.take(slice(50)), ".").values) == 1).all())


def _in_megawatts(values: np.ndarray, times: np.ndarray, steps: np.ndarray, unit: str) -> pd.Series:
    power = values * MEGAWATTS[unit.removesuffix("h")] * (HOUR / steps if unit.endswith("h") else 1)
    return pd.Series(power, pd.MultiIndex.from_arrays([times, steps, occurrences(times)]))
