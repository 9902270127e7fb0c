"""A sheet as named series of samples, whether it has a row a sample, a label or a day."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import is_number, parse_numbers
from windsched_gym.wind.cells.sheets import Sheet
from windsched_gym.wind.cells.stamps import DAY
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.options import NoSeriesError, ReadOptions, WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.day_rows import load_days
from windsched_gym.wind.tables.layout import Body, Field, find_body
from windsched_gym.wind.tables.periods import find_day_columns
from windsched_gym.wind.tables.sampling import snap_times
from windsched_gym.wind.tables.timing import RowTimes, row_times
from windsched_gym.wind.tables.values import Values, in_megawatts

_MOST_UNTIMED = 0.05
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
        self._body = find_body(sheet)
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
        self._values = Values(self._body, self._numeric, options)
        self.tracks = [t for label, part in self._labelled(rows) for t in self._tracks(label, part)]
        self._describe()

    def _describe(self) -> None:
        body, say = self._body, partial(self.report.say, place=self.place)
        if body.title_rows:
            say(f"skipped {body.title_rows} title rows")
        if self.times.fields:
            names = " and ".join(repr(_name(field)) for field in self.times.fields)
            zone = ", in UTC" if self.times.stamps.is_utc else ""
            end = ", at each sample's end" if self.times.ending else ""
            say(f"time is in {names}{zone}{end}")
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
            if with_values.sum() > max(10, _MOST_UNTIMED * seconds.size):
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
        headed = any("wind" in tags(f.name) for f in self._numeric)
        for text in texts:
            cells = text.cells.take(rows).merged()
            named = any(_SOURCES & tags(str(cell)) for cell in cells.values[:_MOST_LABELS])
            at_one_time = pd.Series(cells.codes[shared]).groupby(seconds[shared]).nunique()
            tells_apart = (at_one_time > 1).mean() > 0.5 and (named or shared.mean() > 0.5)
            if tells_apart or (named and len(cells.values) == 1 and not headed):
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
            load = partial(
                load_days, self._values, self._days, self.times.stamps.seconds, label, rows
            )
            yield Track(label or "values", 0, self.place, load)
            return
        for f in self._numeric:
            if not _counts_rows(f):
                name = f"{label} {_name(f)}".strip()
                yield Track(name, f.number, self.place, partial(self._load_column, f, name, rows))

    def _load_column(self, source: Field, name: str, rows: np.ndarray, report: Report) -> pd.Series:
        values, units = self._values.parse(
            source.cells.take(rows), self._body.lines[rows], name, report
        )
        times, steps = snap_times(self.times.stamps.seconds[rows])
        unit = self._values.unit(name, units, rows, report)
        return in_megawatts(values, times - steps * self.times.ending, steps, unit)


def _name(source: Field) -> str:
    return source.name or f"column {source.number}"


def _counts_rows(source: Field) -> bool:
    """Whether a column only numbers the rows, as a saved DataFrame's index does."""
    if tags(source.name) & {"wind", "forecast", "demand"} or len(source.cells.codes) < 5:
        return False
    return bool((np.diff(parse_numbers(source.cells.take(slice(50)), ".").values) == 1).all())
