"""From a source to its tables, with one date order and one clock for them all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from windsched_gym.wind.cells.sheets import Sheet
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.conventions.dates import settle_date_orders
from windsched_gym.wind.conventions.zones import SourceClock, settle_clock
from windsched_gym.wind.files.frames import load_frame
from windsched_gym.wind.files.sources import load_file
from windsched_gym.wind.options import NoSeriesError, ReadOptions, WindFileError, paths_in
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.blocks import split_tables
from windsched_gym.wind.tables.layout import find_body
from windsched_gym.wind.tables.table import Table
from windsched_gym.wind.tables.timing import TimeColumns, find_times
from windsched_gym.wind.tables.twins import header_zone, says_utc
from windsched_gym.wind.tables.undated import UndatedRows


class Skipped:
    """The sheets and files of no use. A workbook or an archive may hold other things too."""

    def __init__(self) -> None:
        self._causes: list[tuple[bool, str, str]] = []

    def add(self, sheet: Sheet, place: str, error: Exception, has_times: bool) -> None:
        """Pass over `sheet`, or raise if it is one that the user named."""
        cause = str(error) + encoding_hint(sheet)
        if sheet.is_named:
            raise WindFileError(f"{place}: {cause}") from None
        self._causes.append((has_times, place, cause))

    def as_error(self) -> WindFileError:
        """Why the likeliest sheet was of no use, for when none was."""
        if not self._causes:
            return WindFileError("the workbook is empty")
        _, place, cause = max(self._causes, key=lambda skipped: skipped[0])
        return WindFileError(f"{place}: {cause}")

    def tell(self, report: Report) -> None:
        """Name them all in the report."""
        for _, place, cause in self._causes:
            report.say(f"skipped: {cause.split(';')[0].split('. ')[0]}", place)


def encoding_hint(sheet: Sheet) -> str:
    """What to add to a message that quotes a sheet's names, if its encoding is a guess."""
    guess = sheet.guessed_encoding
    hint = f". The text was read as {guess}; if its names are garbled, give --encoding"
    return hint if guess else ""


def gather_tables(
    source: Any,
    slot: int,
    options: ReadOptions,
    skipped: Skipped,
    report: Report,
    clean: Callable[[Sheet], Sheet] = lambda sheet: sheet,
) -> tuple[list[Table], SourceClock]:
    """The tables of `source`, and their clock. Rows in memory without times are `slot` apart.

    Each table's sheet passes through `clean` before its layout is found.
    """

    @contextmanager
    def reading(sheet: Sheet) -> Iterator[None]:
        try:
            yield
        except NoSeriesError as error:
            skipped.add(sheet, sheet.place, error, has_times=False)
        except WindFileError as error:
            raise WindFileError(f"{sheet.place}: {error}") from None

    if paths := paths_in(source):
        files = (sheet for path in paths for sheet in load_file(path, options, report))
        sheets: Iterator[Sheet] = (table for sheet in files for table in split_tables(sheet))
    else:
        frame = load_frame(source)
        sheets = iter([frame])
        # A time column that cannot be read must not pass for evenly spaced rows.
        if not (options.sample_minutes or any("time" in tags(str(h)) for h in frame.row(0))):
            options = replace(options, sample_minutes=slot / 60)
    found: list[tuple[TimeColumns, Report]] = []
    for sheet in map(clean, sheets):
        with reading(sheet):
            own = Report()
            found.append((find_times(find_body(sheet), options, own), own))

    dates = [(times.body.sheet.place, times.dates) for times, _ in found if times.dates]
    orders = settle_date_orders(dates, options.date_order, report)
    if options.timezone or any(times.written_zones - {None} for times, _ in found):
        found = [(times.with_header_zone(), own) for times, own in found]
    elif len({says_utc(times.fields) for times, _ in found if times.clocks}) > 1:
        report.guess(
            "only some files or sheets say that their times are in UTC, but all are taken to be; "
            "if the others are on a local clock, give --timezone"
        )
    zones = {zone for times, _ in found for zone in times.written_zones}
    clock = settle_clock(zones, options.timezone, report)
    if len(named := {header_zone(times.fields) for times, _ in found}) == 1:
        clock = clock._replace(named_zone=named.pop())
    tables = []
    for times, own in found:
        with reading(times.body.sheet):
            if times.dates is None:
                minutes = options.sample_minutes or 0
                line = f"there are no times, so rows are taken as {minutes:g} minutes apart"
                own.say(line, times.body.sheet.place)
                seconds = UndatedRows(times.body).seconds(round(60 * minutes))
            else:
                seconds = times.seconds(orders, clock, own)
            tables.append(Table(times, seconds, clock, own))
    return tables, clock
