"""The columns that give each row's time. What they leave open is settled for the whole source."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from windsched_gym.wind.cells.numerals import parse_numbers
from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.stamps import (
    Clock,
    Date,
    is_range,
    parse_clock,
    split_stamp,
    split_stamps,
)
from windsched_gym.wind.cells.vocabulary import tags, units_in
from windsched_gym.wind.conventions.dates import Form, midnights
from windsched_gym.wind.conventions.zones import OFFSETS, SourceClock, Zone
from windsched_gym.wind.options import ReadOptions
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.layout import Body, Field
from windsched_gym.wind.tables.periods import DayColumns, add_counts, find_day_columns
from windsched_gym.wind.tables.twins import preferred, says_utc
from windsched_gym.wind.tables.undated import no_dates_error

_ROLES = {"wind", "forecast", "demand"}
_DATE_IN_TEXT = re.compile(r"(?<![\d./])(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(?:19|20)\d{6})(?!\d)")


@dataclass(frozen=True, eq=False)
class TimeColumns:
    """Where a table's times are.

    Attributes:
        days: The columns for the times of day, if a row is a whole day.
        fields: The columns of dates, clocks and counts that are used.
        dates: Each row's `Date`. None if the table has no times.
        clocks: Each row's `Clock`, if it has one.
        counts: The columns that number hours, minutes or periods instead.
        zones: Each row's zone.
    """

    body: Body
    days: DayColumns | None
    fields: list[Field]
    dates: Column | None = None
    clocks: Column | None = None
    counts: tuple[Field, ...] = ()
    zones: Column | None = None

    @property
    def written_zones(self) -> set[Zone]:
        """The zones of the rows that have a time of day."""
        if self.dates is None or self.zones is None:
            return set()
        return set(self.zones.take(self.dates.map(lambda date: date is not None, bool)).values)

    @property
    def is_numbered(self) -> bool:
        """Whether times are intervals, such as period 1, and not moments that start or end one."""
        if self.counts:
            first = parse_numbers(self.counts[0].cells, ".").values
            return np.nanmin(first) >= 1 and np.nanmax(first) < 2300
        last = self.fields[-1].cells.values[:3] if self.fields else []
        return self.dates is None or self.days is not None or any(map(is_range, last))

    def with_header_zone(self) -> "TimeColumns":
        """These columns in UTC, if their header says so and their cells name no zone."""
        if self.zones is None or self.written_zones != {None} or not says_utc(self.fields):
            return self
        return replace(self, zones=Column(self.zones.codes, [0] * len(self.zones.values)))

    def seconds(self, orders: Mapping[Form, str], clock: SourceClock, report: Report) -> np.ndarray:
        """Each row's time in seconds since 1970, or NaN. The table must have dates."""
        assert self.dates is not None
        seconds = midnights(self.dates, orders)
        if self.counts:
            seconds = add_counts(seconds, self.counts, clock.timezone, report)
        elif self.clocks is not None:
            seconds += self.clocks.map(lambda time: np.nan if time is None else time.seconds, float)
        if self.zones is None:
            return seconds
        offsets = self.zones.map(
            lambda z: z if isinstance(z, int) else OFFSETS.get(z, np.nan), float
        )
        return clock.apply(seconds, offsets)


def find_times(body: Body, options: ReadOptions, report: Report) -> TimeColumns:
    """Find the time columns, and split their cells into dates, clocks and zones."""
    days = find_day_columns(body.fields, options.stamps)
    stamp, date, clock = (preferred(body.fields, kind) for kind in ("stamp", "date", "clock"))
    counted = {
        tag: field
        for field in reversed(body.fields)
        for tag in tags(field.name)
        if field.kind == "number" and not (tags(field.name) & _ROLES or units_in(field.name))
    }
    counts = list(dict.fromkeys(counted[t] for t in ("hour", "minute", "period") if t in counted))
    within_day = [] if days else [clock] if clock else counts
    if stamp and not (date and within_day and "issued" in tags(stamp.name)):
        dates, clocks = split_stamps(stamp.cells)
        clocks = Column(clocks.codes, [time or Clock(0) for time in clocks.values])
        return _with_zones(TimeColumns(body, None, [stamp], dates, clocks))

    if date:
        used, (dates, _) = [date], split_stamps(date.cells if days else _filled_down(date.cells))
    elif {"year", "month", "day"} <= counted.keys():
        used = [counted[part] for part in ("year", "month", "day")]
        dates = _joined_dates(used)
    elif options.sample_minutes is not None and not days:
        return TimeColumns(body, None, [])
    elif (days or _is_one_day(body, within_day)) and (found := _date_in_title(body)):
        used, dates = [], Column(np.zeros(len(body.lines), np.int32), [found])
        report.guess("no column has dates, so the date is taken from the title", body.sheet.place)
    else:
        raise no_dates_error(body, is_by_day=days is not None)
    found_columns = TimeColumns(body, days, used + within_day, dates)
    if clock and not days:
        clocks = Column(clock.cells.codes, [parse_clock(cell) for cell in clock.cells.values])
        return _with_zones(replace(found_columns, clocks=clocks))
    unzoned = Column(np.zeros(len(body.lines), np.int32), [None]) if days or counts else None
    return replace(found_columns, counts=tuple(within_day), zones=unzoned)


def _with_zones(columns: TimeColumns) -> TimeColumns:
    """Add the zones that are written with the clocks, or else in a column of their own."""
    assert columns.clocks is not None
    zones = Column(columns.clocks.codes, [time and time.zone for time in columns.clocks.values])
    if all(zone is None for zone in zones.values) and not says_utc(columns.fields):
        for field in columns.body.fields:
            if field.kind == "text" and len(field.cells.values) < 10:
                names = [str(cell).lower() for cell in field.cells.values]
                named = Column(field.cells.codes, [n if n in OFFSETS else None for n in names])
                if named.map(bool, bool).mean() > 0.9:
                    return replace(columns, zones=named)
    return replace(columns, zones=zones)


def _is_one_day(body: Body, within_day: list[Field]) -> bool:
    """Whether no time of day comes again, unless there are labels that might tell rows apart."""
    if not within_day or len(within_day[0].cells.values) > 1500:
        return False
    distinct = math.prod(len(field.cells.values) for field in within_day)
    return len(body.lines) <= 1.1 * distinct or any(f.kind == "text" for f in body.fields)


def _date_in_title(body: Body) -> Date | None:
    """The one date above the table or in its corner, or else in the name of its file or sheet."""
    for text in (f"{body.preamble} {body.fields[0].name}", body.sheet.title):
        dates = {stamp[0] for cell in _DATE_IN_TEXT.findall(text) if (stamp := split_stamp(cell))}
        if dates:
            return dates.pop() if len(dates) == 1 else None
    return None


def _filled_down(cells: Column) -> Column:
    """A date that is written on its day's first row only, as merged cells leave it."""
    written = cells.map(lambda cell: cell != "", bool)
    return cells.take(np.maximum.accumulate(np.where(written, np.arange(written.size), 0)))


def _joined_dates(parts: list[Field]) -> Column:
    numbers = np.column_stack([parse_numbers(part.cells, ".").values for part in parts])
    distinct, codes = np.unique(np.nan_to_num(numbers).astype(int), axis=0, return_inverse=True)
    dates = [Date((y, m, d), ("ymd",)) if m else None for y, m, d in distinct.tolist()]
    return Column(codes.astype(np.int32), dates)
