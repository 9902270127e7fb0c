"""Rows without dates: whose each one is, and how far it lies from the first.

Such rows are taken as evenly spaced only as far as the table agrees. A label may say that they
belong to several series, and a clock or a counter may show gaps, or a fresh start.
"""

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import is_counter, parse_numbers
from windsched_gym.wind.cells.stamps import DAY, HOUR, month_number, parse_clock
from windsched_gym.wind.cells.vocabulary import STATES, SUBJECTS, TIMES, fold, tags
from windsched_gym.wind.options import NoSeriesError
from windsched_gym.wind.tables.labels import MAX_SERIES, may_label, pair_codes, subjects_in
from windsched_gym.wind.tables.layout import Body, Field
from windsched_gym.wind.tables.sampling import describe_step, usual_step

_LIKELY_STEPS = 60 * np.array([1, 5, 10, 15, 30, 60])
_CALENDAR_CYCLES = np.array([HOUR, DAY, 7 * DAY, 30 * DAY, 91 * DAY, 365 * DAY])
_SPANS = {"minute": 60, "period": HOUR, "hour": HOUR, "time": DAY, "day": DAY}
_SPANS |= {"month": 31 * DAY, "year": 366 * DAY}
_WRITE_DATES = "write the times as 2024-01-31 13:45"


def no_dates_error(body: Body, is_by_day: bool) -> NoSeriesError:
    """The refusal of a table without dates. It names --sample-minutes only if that would do."""
    if is_by_day:
        return NoSeriesError("no column of dates was found; give each row a date, as 2024-01-31")
    rows = UndatedRows(body)
    try:
        rows.check(rows.clock_step)
    except NoSeriesError as error:
        return NoSeriesError(f"no column of dates was found, and {error}")
    cause = f"no column of dates was found; {_WRITE_DATES}"
    if rows.clock_step:
        return NoSeriesError(f"{cause}, or give --sample-minutes {rows.clock_step / 60:g}")
    return NoSeriesError(f"{cause} or, if the rows are evenly spaced, give --sample-minutes")


class UndatedRows:
    """The rows of a table without dates, series by series.

    Attributes:
        labels: The columns that tell its series apart.
        series: The rows of each series.
        clock_step: The usual seconds between rows by its column of times of day, or None.
    """

    def __init__(self, body: Body) -> None:
        self._lines = body.lines
        self._keys = [field for field in body.fields if _tells_time(field)]
        self._moments = _joint_codes(self._keys, body.lines.size)
        others = [field for field in body.fields if not _tells_time(field)]
        numeric = [field for field in others if field.kind == "number"]
        self.labels = [f for f in others if may_label(f) and self._names_series(f, numeric)]
        groups = _joint_codes(self.labels, body.lines.size)
        series = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])
        self.series = [rows for rows in series if rows.size > 1] or series  # less any footers

        self._clock, self.clock_step = np.full(body.lines.size, np.nan), None
        if clock := next((key for key in self._keys if key.kind == "clock"), None):
            self._clock = clock.cells.map(lambda cell: (parse_clock(cell) or (np.nan,))[0], float)
            ticks = np.diff(self._clock[max(self.series, key=len)]) % DAY
            if (ticks > 0).mean() > 0.9:
                self.clock_step = usual_step(np.nancumsum(np.append(0, ticks)))

    def seconds(self, step: int) -> np.ndarray:
        """Each row's time, if samples are `step` seconds apart. It is NaN for a row of none."""
        self.check(step)
        seconds = np.full(self._lines.size, np.nan)
        for rows in self.series:
            if self.clock_step:
                seconds[rows] = self._by_clock(rows)
            else:  # in a single series an empty line is a missing sample
                seconds[rows] = step * (np.arange(rows.size) if self.labels else self._lines)
        return seconds - np.nanmin(seconds)

    def check(self, step: int | None) -> None:
        """Refuse rows that are not `step` seconds apart in each series. None is any likely step."""
        if self.clock_step and self.clock_step > DAY / 2:
            raise NoSeriesError(f"its times of day run backwards; sort the rows, or {_WRITE_DATES}")
        if self.clock_step and self.clock_step != step:
            raise NoSeriesError(
                f"its times of day are {describe_step(self.clock_step)} apart; give "
                f"--sample-minutes {self.clock_step / 60:g}"
            )
        first = self._moments[self.series[0]]
        in_step = all(np.array_equal(self._moments[rows], first) for rows in self.series)
        if not (in_step or (self.clock_step and self._day)):
            raise NoSeriesError(
                f"the series that {_titles(self.labels)} tells apart do not have the same rows, "
                f"so they cannot be lined up; keep one of them, or {_WRITE_DATES}"
            )
        for rows in self.series if self._keys else ():
            self._check_repeats(rows, step)

    def _check_repeats(self, rows: np.ndarray, step: int | None) -> None:
        """A time may stand on several rows, or come again, only as a calendar's would."""
        moments, steps = self._moments[rows], np.array([step] if step else _LIKELY_STEPS)
        changes = np.flatnonzero(np.diff(moments, prepend=-1))
        runs = np.diff(changes)
        if runs.size > 1 and np.median(runs) > 1:
            if np.isnan(self._clock).all():
                span = min(_SPANS[tag] for key in self._keys for tag in tags(key.name) & TIMES)
            else:  # 01:00 may stand on each quarter of its hour, but only the user can say so
                span = np.nanmedian(np.diff(self._clock[rows[changes]]) % DAY) if step else 0
            if np.median(runs) * steps.min() > span:
                raise self._repeat_error(rows[changes[np.argmax(runs > 1)] + 1])
        # The hour that a clock change repeats is no fresh start.
        again = changes[pd.Series(moments[changes]).duplicated().to_numpy()]
        if again.size > 0.1 * changes.size and (self._day or not self.clock_step):
            cycle = again[0] - np.argmax(moments == moments[again[0]])
            cycles = _CALENDAR_CYCLES[2:] if self._day else _CALENDAR_CYCLES
            if np.isclose(cycle * steps[:, None], cycles, rtol=0.07).any():
                return
            if not self._day and DAY / cycle in _LIKELY_STEPS:
                raise NoSeriesError(
                    f"its {_titles(self._keys)} starts again every {cycle} rows; if that is a day, "
                    f"give --sample-minutes {DAY / cycle / 60:g}"
                )
            raise self._repeat_error(rows[again[0]])

    def _repeat_error(self, row: int) -> NoSeriesError:
        return NoSeriesError(
            f"line {self._lines[row]} repeats the {_titles(self._keys)} of an earlier row, so "
            f"there may be several series; keep one, or {_WRITE_DATES}"
        )

    @property
    def _day(self) -> Field | None:
        return next((f for f in self._keys if f.kind == "number" and "day" in tags(f.name)), None)

    def _by_clock(self, rows: np.ndarray) -> np.ndarray:
        clock = pd.Series(self._clock[rows])
        if self._day is None:
            days = (clock.ffill().diff() < -HOUR).cumsum()
        else:  # a count of days may start again with the month
            numbers = pd.Series(parse_numbers(self._day.cells.take(rows), ".").values).ffill()
            passed = numbers.diff().fillna(numbers)
            closes_day = (clock == 0) & (passed == 0) & (clock.shift() > DAY / 2)
            days = passed.mask(passed < 0, 1).cumsum() + closes_day
        return (DAY * days + clock).to_numpy()

    def _names_series(self, field: Field, numeric: list[Field]) -> bool:
        """Whether a column says whose each row is, unlike a flag, a weekday or a measurement."""
        column = field.cells.merged()
        codes, counts = column.codes, np.bincount(column.codes)
        if not 1 < counts.size <= min(MAX_SERIES, codes.size / 4):
            return False
        if self._keys and pd.Series(codes).groupby(self._moments).nunique().median() < 2:
            return False  # its values do not share their times
        if len(subjects_in(column)) > 1 or "site" in tags(field.name):
            return True
        counts, changes = counts[counts > 1], np.diff(codes) != 0
        is_calendar = all(month_number(fold(str(cell))) is not None for cell in column.values)
        if counts.size < 2 or counts.min() < 0.9 * counts.max() or is_calendar:
            return False
        has_clock = any(key.kind == "clock" for key in self._keys)
        shares_times = has_clock and (np.diff(self._moments) == 0).mean() >= 0.45
        if changes.mean() > 0.9 and (field.kind == "text" or shares_times):
            return True
        # A counter of hours or days is just as regular, but the wind runs on where it changes.
        least = 1.5 if changes.mean() > 0.9 and counts.size < 24 else 5
        return any(_jump_ratio(codes, other) > least for other in numeric[:8] if other is not field)


def _tells_time(field: Field) -> bool:
    """Whether a column is a clock, or is named as a time and has digits. Numbers must count up."""
    said = tags(field.name)
    if not said & TIMES or said & (SUBJECTS | STATES | {"output", "issued"}):
        return field.kind == "clock"
    if field.kind != "number":
        return field.kind == "clock" or any(map(str.isdigit, str(field.cells.values[0])))
    changes = np.diff(parse_numbers(field.cells, ".").values)
    rises = changes[changes > 0]
    return rises.size >= (changes < 0).sum() and np.unique(rises).size <= 2 + rises.size / 100


def _jump_ratio(codes: np.ndarray, field: Field) -> float:
    """How much more a measurement changes where `codes` do than under any one code."""
    values = pd.Series(parse_numbers(field.cells, ".").values)
    within = values.groupby(codes).diff().abs().mean()
    if not within > 0 or values.nunique() < 10 or is_counter(values.to_numpy()):
        return 0.0
    return float(values.diff().abs()[np.diff(codes, prepend=codes[0]) != 0].median() / within)


def _joint_codes(fields: list[Field], count: int) -> np.ndarray:
    codes = np.zeros(count, np.int64)
    for field in fields:
        codes = pair_codes(codes, field.cells.merged().codes)
    return codes


def _titles(fields: list[Field]) -> str:
    return " and ".join(repr(field.title) for field in fields)
