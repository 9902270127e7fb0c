"""Dates and times of day as people write them, in seconds since 1970 on the file's own clock."""

import datetime as dt
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.vocabulary import fold, month_number
from windsched_gym.wind.options import WindFileError

DAY, HOUR = 86_400, 3600
_EPOCH = dt.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569
_ZONES = {
    name: hours
    for hours, names in {
        0: "z utc gmt wet",
        1: "cet mez bst west",
        2: "cest mesz eet",
        3: "eest",
        -4: "edt",
        -5: "est cdt",
        -6: "cst mdt",
        -7: "mst pdt",
        -8: "pst",
    }.items()
    for name in names.split()
}
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?|h|(?=\s*[ap]\.?\s?m))\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(?:uhr)?\s*\(?(?:(?:utc|gmt)?\s*([-+])(\d\d?):?(\d\d)?|([a-z/]{1,8}))?\)?",
    re.IGNORECASE,
)
_CLOCK_START = re.compile(
    r"[\sT_,@-]+(?=\d{1,2}(?::\d|h|\s*[apAP]\.?[mM]))|(?<=\d{4}):(?=\d\d:)|\s+(?=\d{1,2}\.\d\d(\.\d\d)?$)"
)
_EARLY_CLOCK = re.compile(
    r"(|[A-Za-z]{3} [A-Za-z]{3} +\d\d? )(\d\d?:\d\d(?::\d\d)?),? (\d[\d./-]{3,9})"
)
_RANGE = re.compile(r"\s+(?:-|–|to|bis|à)\s+(?=\d)|(?<=:\d\d)[-–](?=\d\d?:\d\d$)")
_COMPACT = re.compile(r"((?:19|20)\d{6})(?:[T_ -]?(\d\d)(\d\d)?(\d\d)?(Z)?)?")
_WHOLE_DATE = re.compile(r"(\d{1,4})([-/. ])\s*(\d{1,2})\2\s*(\d{1,4})\.?")
_LABELLED = re.compile(r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[\s_:-]+([^\W\d_].*)")


class Clock(NamedTuple):
    """A time of day, and its zone: an offset in seconds, a name, or None."""

    seconds: int
    zone: int | str | None = None


class Date(NamedTuple):
    """The three numbers of a date as written, and the orders that they might be in."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]


class Stamps(NamedTuple):
    """A parsed column. Seconds are NaN where a cell is no date, and in UTC if `is_utc`."""

    seconds: np.ndarray
    is_utc: bool
    remark: str | None


def parse_clock(cell: Any) -> Clock | None:
    """A time of day, or the start of a range of them. 24:00 is the end of the day."""
    if isinstance(cell, str):
        return _parse_clock_text(cell)
    if isinstance(cell, dt.timedelta):
        return Clock(round(cell.total_seconds())) if cell <= dt.timedelta(1) else None
    if isinstance(cell, dt.date):  # how spreadsheets keep a time of 24:00 or more
        return Clock(DAY) if cell.year <= 1900 else None
    if isinstance(cell, dt.time):
        return Clock(cell.hour * HOUR + cell.minute * 60 + cell.second + (cell.microsecond > 5e5))
    return None


@lru_cache(maxsize=4096)
def _parse_clock_text(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(_RANGE.split(text)[0])
    if match is None or re.search(r"[;|\t]|,[^\s\d]", text):  # several cells, not split
        return None
    half, sign, name = match[4], match[5], match[8]
    hour, minute, second, zone_hours, zone_minutes = (int(match[i] or 0) for i in (1, 2, 3, 6, 7))
    if half:
        hour = 99 if hour > 12 else hour % 12 + 12 * (half in "pP")
    seconds = hour * HOUR + minute * 60 + second
    if seconds > DAY or minute > 59 or second > 60:
        return None
    if sign:
        return Clock(seconds, int(f"{sign}1") * (zone_hours * HOUR + zone_minutes * 60))
    return Clock(seconds, name and name.lower())


@lru_cache(maxsize=4096)
def _parse_date_text(text: str) -> Date | None:
    if whole := _WHOLE_DATE.fullmatch(text):
        first, mark, second, third = whole.groups()
        if len(first) == 4:
            orders: tuple[str, ...] = ("ymd",)
        elif len(first) == 3 or len(third) in (1, 3):
            return None
        elif len(third) == 4:
            orders = ("dmy", "mdy")
        else:
            orders = ("dmy", "mdy", "ymd")
        # Where dates have dots the day comes first, unless the numbers rule that out.
        return Date((int(first), int(second), int(third)), ("dotted",) * (mark == ".") + orders)
    numbers = re.findall(r"\d+", text)
    months = [month_number(word) for word in re.findall(r"[^\W\d_]+", fold(text))]
    if not months or None in months or len(text) > 60:
        return None
    if not any(months):  # a weekday beside a date in digits
        rest = re.search(r"\d.*\d", text)
        return _parse_date_text(rest[0]) if rest and _WHOLE_DATE.fullmatch(rest[0]) else None
    if len(numbers) != 2:
        return None
    month = next(month for month in reversed(months) if month)
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return Date((int(year), month, int(day)), ("ymd",))


def split_stamp(cell: Any) -> tuple[Date, Clock | None] | None:
    """The date in a cell and the time of day after it, if any. A range gives its start."""
    if isinstance(cell, dt.date):
        if cell.year <= 1900:
            return None
        date = Date((cell.year, cell.month, cell.day), ("ymd",))
        if not isinstance(cell, dt.datetime):
            return date, None
        offset, seconds = cell.utcoffset(), cell.hour * HOUR + cell.minute * 60 + cell.second
        zone = None if offset is None else round(offset.total_seconds())
        return date, Clock(seconds + (cell.microsecond > 5e5), zone)
    if not isinstance(cell, str) or len(cell) > 90:
        return None
    if compact := _COMPACT.fullmatch(cell):
        digits, hour, minute, second, zone_name = compact.groups("")
        cell = f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"
        cell += f" {hour}:{minute or '00'}:{second or '00'}{zone_name}" * bool(hour)
    if early := _EARLY_CLOCK.fullmatch(cell):
        cell = f"{early[1]}{early[3]} {early[2]}"
    clock = None
    if start := _CLOCK_START.search(cell):
        cell, clock = cell[: start.start()], _parse_clock_text(cell[start.end() :])
        if clock is None:
            return None
    found = _parse_date_text(cell)
    return None if found is None else (found, clock)


def split_label(cell: Any) -> tuple[str, str] | None:
    """The two parts of a cell such as "01/31/14_Wind"."""
    match = _LABELLED.fullmatch(cell) if isinstance(cell, str) and not split_stamp(cell) else None
    return None if match is None else (match[1], match[2])


def is_dated(cell: Any) -> bool:
    """Whether a cell starts with a date."""
    return bool(split_stamp(cell) or split_label(cell))


def numeric_stamp(number: float) -> Any:
    """A number under a header that speaks of time: Unix time, a spreadsheet's day, or digits."""
    digits = str(int(number))
    if number == int(number) and _COMPACT.fullmatch(digits) and 1 <= int(digits[4:6]) <= 12:
        return digits
    if 30_000 < number < 75_000:
        return dt.datetime(1970, 1, 1) + dt.timedelta(0, round((number - _SPREADSHEET_EPOCH) * DAY))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 4e8 < number / per_second < 4e9:
            return dt.datetime.fromtimestamp(round(number / per_second), dt.UTC)
    return ""


def parse_stamps(dates: Column, clocks: Column | None, order: str | None) -> Stamps:
    """Parse a column of dates, with their times of day in the same cells or in `clocks`."""
    written: dict[Date | None, int] = {None: 0}
    times: dict[Clock | None, int] = {None: 0}
    indices = np.zeros((2, len(dates.values)), np.int32)
    for i, cell in enumerate(dates.values):
        date, clock = split_stamp(cell) or (None, None)
        indices[:, i] = written.setdefault(date, len(written)), times.setdefault(clock, len(times))
    days, remark = _resolve_days(list(written), order)
    seconds = DAY * days[indices[0]][dates.codes]
    if clocks is None:
        found = Column(indices[1][dates.codes], [clock or Clock(0) for clock in times])
    else:
        found = Column(clocks.codes, [parse_clock(cell) for cell in clocks.values])
    seconds += found.map(lambda clock: np.nan if clock is None else clock.seconds, float)

    zones = {clock.zone for clock in found.take(~np.isnan(seconds)).values}
    # One name all year, such as CET, is often put on local time, so it is taken as none.
    if zones <= {None} or (len(zones) == 1 and _ZONES.get(str(*zones), type(*zones) is str)):
        return Stamps(seconds, False, remark)
    if unknown := [zone for zone in zones if not isinstance(zone, int) and zone not in _ZONES]:
        cause = (
            f"the zone {unknown[0]!r} is unknown" if unknown[0] else "only some times have a zone"
        )
        raise WindFileError(f"{cause}; give every time an offset such as +01:00, or none")

    def offset(clock: Clock | None) -> int:
        zone = clock and clock.zone
        return zone if isinstance(zone, int) else HOUR * _ZONES.get(str(zone), 0)

    return Stamps(seconds - found.map(offset, float), True, remark)


def day_number(year: float, month: float, day: float) -> float:
    """Days since 1970, or NaN if there is no such date. Two-digit years lie in 1970 to 2069."""
    try:
        full = year if year >= 100 else 1970 + (year - 70) % 100
        return dt.date(int(full), int(month), int(day)).toordinal() - _EPOCH
    except (OverflowError, ValueError):
        return np.nan


def show_time(seconds: float) -> str:
    """A time for a message."""
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def _resolve_days(dates: list[Date | None], chosen: str | None) -> tuple[np.ndarray, str | None]:
    """Each date's day number, under the one order of day, month and year that the column allows."""

    def read(order: str) -> np.ndarray:
        days = np.full(len(dates), np.nan)
        for i, date in enumerate(dates):
            if date is not None:
                own = order if order in date.orders else date.orders[-1]
                days[i] = day_number(*(date.numbers[own.index(part)] for part in "ymd"))
        return days

    unsure = [date for date in dates if date is not None and "dmy" in date.orders]
    if not unsure:
        return read("ymd"), None
    sure = [date for date in dates if date is not None and "dmy" not in date.orders]
    # A spreadsheet in the wrong locale converts the dates that it can, and leaves the rest as text.
    if (
        sure
        and all(d.numbers[2] <= 12 for d in sure)
        and all(max(d.numbers[:2]) > 12 for d in unsure)
    ):
        raise WindFileError(
            "days up to the 12th are written differently from the later ones, so a spreadsheet "
            "may have swapped their day and month; export the file again"
        )
    orders = [order for order in unsure[0].orders if order != "dotted"]
    readings = {order: read(order) for order in ([chosen] if chosen in orders else orders)}
    faults = {order: np.isnan(days[1:]).sum() for order, days in readings.items()}
    if min(faults.values()):
        days = readings[min(faults, key=faults.__getitem__)]
        bad = next(d for d, day in zip(dates, days, strict=True) if d and np.isnan(day))
        raise WindFileError(
            f"the date {'/'.join(map(str, bad.numbers))} does not exist in the order of the other "
            "dates; mend it, or see --date-order"
        )
    valid = {order: days for order, days in readings.items() if not faults[order]}
    order, days = next(iter(valid.items()))
    if "dotted" in unsure[0].orders or all((days[1:] == o[1:]).all() for o in valid.values()):
        return days, f"dates are in the order {order}"
    # Under the right order most dates are followed by the next day. Under a wrong one hardly any.
    runs = [
        o
        for o, days in valid.items()
        if (np.diff(np.unique(days[1:])) == 1).sum() * 2 >= len(unsure)
    ]
    if len(runs) != 1:
        raise WindFileError(
            f"dates such as {'/'.join(f'{n:02}' for n in unsure[0].numbers)} can be read in more "
            f"than one order; give {' or '.join(f'--date-order {order}' for order in valid)}"
        )
    remark = f"dates are read as {runs[0]}, the one order in which the days follow each other"
    return valid[runs[0]], f"{remark}; --date-order says otherwise"
