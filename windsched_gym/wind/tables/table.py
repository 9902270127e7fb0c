"""A table as the parts of named series, whether it has a row a sample, a label or a day."""

from collections.abc import Iterator

import numpy as np

from windsched_gym.wind.cells.numerals import is_number, parse_numbers
from windsched_gym.wind.cells.stamps import DAY
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.conventions.zones import SourceClock
from windsched_gym.wind.options import NoSeriesError, WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.labels import split_series
from windsched_gym.wind.tables.layout import Field
from windsched_gym.wind.tables.parts import ColumnPart, DayPart, Part, SeriesRows
from windsched_gym.wind.tables.sampling import usual_step
from windsched_gym.wind.tables.timing import TimeColumns
from windsched_gym.wind.tables.twins import edge_from_twin, named_edge

_MOST_UNTIMED = 0.05


class Table:
    """The series of one table, whose rows have the times `seconds` on `clock`.

    Attributes:
        span: Its first and last time, in seconds.
        step: Its usual sampling interval, in seconds.
        repeats_times: Whether most times of a series stand on several rows.
        stamps: "start" or "end", if the table itself says which end of a sample its times mark.
        edge: Failing that, what another of its time columns says.
        day_margins: How many steps its first time is after a midnight, and its last before one:
            on the source's clock, and as written.
        numeric: Its columns of numbers that are not times or labels.
        report: What was found, to be passed on if the table is used.
    """

    def __init__(
        self, times: TimeColumns, seconds: np.ndarray, clock: SourceClock, report: Report
    ) -> None:
        self.times, self.sheet, self.report = times, times.body.sheet, report
        days, rows = times.days, self._timed_rows(seconds)
        taken = set(times.fields + (days.fields + days.repeated if days else []))
        fields = [field for field in times.body.fields if field not in taken]
        labels, labelled = split_series(fields, seconds[rows], rows)
        label_header = " ".join(field.name for field in labels)
        series = [SeriesRows(label, label_header, part, seconds) for label, part in labelled]
        self.numeric = [f for f in fields if f.kind == "number" and f not in labels]
        self.parts = list(self._parts(series, clock))
        longest = max(series, key=lambda s: s.rows.size).seconds
        self.step = days.step if days else usual_step(longest)
        self.repeats_times = 2 * np.unique(longest).size <= longest.size
        self.span = min(s.seconds.min() for s in series), max(s.seconds.max() for s in series)
        if days:
            self.span = self.span[0], self.span[1] + DAY
        self.stamps, self.edge = self._stamps(series), None
        if self.stamps is None and times.clocks:
            self.edge = edge_from_twin(times.fields[-1], times.body.fields)
        self.day_margins = self._day_margins(seconds)

        place = self.sheet.place
        if times.body.title_rows:
            report.say(f"skipped {times.body.title_rows} title rows", place)
        if times.fields:
            names = " and ".join(repr(field.title) for field in times.fields)
            report.say(f"time is in {names}{', in UTC' * clock.is_utc}", place)
        if days:
            report.say(f"a row is a day, with a column every {days.step // 60} minutes", place)

    def _parts(self, series: list[SeriesRows], clock: SourceClock) -> Iterator[Part]:
        body, days = self.times.body, self.times.days
        sources = [field for field in self.numeric if not _counts_rows(field)]
        for rows in series:
            if days:
                yield DayPart(rows.label or "values", 0, body, rows, days, sources, clock.timezone)
            else:
                for f in sources:
                    yield ColumnPart(f"{rows.label} {f.title}".strip(), f.number, body, rows, f)

    def _stamps(self, series: list[SeriesRows]) -> str | None:
        if self.times.is_numbered:
            return "start"
        clocks = self.times.clocks.values if self.times.clocks else []
        written = {clock.seconds for clock in clocks if clock}
        said = named_edge(self.times.fields[-1])
        closes_days = any(rows.closes_days for rows in series)
        return "end" if closes_days or (DAY in written and 0 not in written) else said

    def _day_margins(self, seconds: np.ndarray) -> set[tuple[float, float]]:
        spans = [self.span]
        if clocks := self.times.clocks:
            first, last = clocks[int(np.nanargmin(seconds))], clocks[int(np.nanargmax(seconds))]
            spans.append((first.seconds, last.seconds))
        return {(first % DAY / self.step, -last % DAY / self.step) for first, last in spans}

    def _timed_rows(self, seconds: np.ndarray) -> np.ndarray:
        """The rows that have a time, or get one in `seconds`. Others are footers or the like."""
        body, untimed = self.times.body, np.flatnonzero(np.isnan(seconds))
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
            if self.times.fields:
                clocks = self.times.fields[-1].cells.take(untimed)
                has_digit = clocks.map(lambda cell: str(cell)[:1].isdigit(), bool)
                self._place_extra_rows(seconds, untimed[with_values | has_digit])
            if lost := np.isnan(seconds).sum():
                self.report.say(
                    f"dropped {lost:,} rows with no time, such as {where}", self.sheet.place
                )
        return np.flatnonzero(~np.isnan(seconds))

    def _place_extra_rows(self, seconds: np.ndarray, rows: np.ndarray) -> None:
        """Let untimed `rows` repeat the times above them, where their neighbours leave no room.

        They then are an hour that comes twice, such as "2A", or else a conflict, which is a gap.
        """
        cells, moves = self.times.fields[-1].cells, np.abs(np.diff(seconds))
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            if not 0 < run.size <= run[:1].sum() or "total" in tags(cell := str(cells[run[0]])):
                continue
            sides = seconds[run[0] - 1 : run[-1] + 2 : run.size + 1]
            is_squeezed = 0 < np.ptp(sides) <= np.median(moves[moves > 0]) and (sides % DAY).all()
            if is_squeezed or cell.startswith(str(cells[run[0] - run.size])):
                seconds[run] = seconds[run - run.size]
                self.report.guess(f"{cell[:60]!r} is read as a repeated time", self.sheet.place)


def _counts_rows(source: Field) -> bool:
    """Whether a column only numbers the rows, as a saved DataFrame's index does."""
    if tags(source.name) & {"wind", "forecast", "demand", "price"} or len(source.cells.codes) < 5:
        return False
    return bool((np.diff(parse_numbers(source.cells.take(slice(50)), ".").values) == 1).all())
