"""Dates and times of day as people write them."""

import datetime as dt
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.vocabulary import fold

DAY, HOUR = 86_400, 3600
_EPOCH = dt.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569
_CLOCK = re.compile(
    r"(\d{1,2})(?:[AB]?[:h.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?|h|(?=\s*[ap]\.?\s?m))\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(?:uhr)?\s*\(?(?:(?:utc|gmt)?\s*([-+])(\d\d?):?(\d\d)?|([a-z/]{1,8}))?\)?",
    re.IGNORECASE,
)
_CLOCK_START = re.compile(
    r"[\sT_,@-]+(?=\d{1,2}(?:[AB]?:\d|h|\s*[apAP]\.?[mM]))|(?<=\d{4}):(?=\d\d:)|\s+(?=\d{1,2}\.\d\d(\.\d\d)?$)"
)
_CLOCK_BEFORE_DATE = re.compile(
    r"(|[A-Za-z]{3} [A-Za-z]{3} +\d\d? )(\d\d?:\d\d(?::\d\d)?),? (\d[\d./-]{3,9})"
)
_RANGE = re.compile(r"\s+(?:-|–|to|bis|à)\s+(?=\d)|(?<=:\d\d)\s*[-–~]\s*(?=\d\d?:\d\d(?::\d\d)?$)")
_HOUR_RANGE = re.compile(r"([01]\d|2[0-3])\s*[-–]\s*([01]\d|2[0-4])")
_DATE_AND_HOUR = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ])(\d\d?)")
_ISO_HOUR = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)T(\d\d)(Z|[-+](?:0\d|1[0-4])(?::?\d\d)?)")
_TWO_CLOCKS = re.compile(r"(\d\d?:\d\d(?::\d\d)?)-(\d\d:\d\d)$")
_EAST_ASIAN = re.compile(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?")
_COMPACT = re.compile(r"((?:19|20)\d{6})(?:[T_ -]?(\d\d)(\d\d)?(\d\d)?(Z)?)?")
_WHOLE_DATE = re.compile(r"(\d{1,4})([-/. ])\s*(\d{1,2})\2\s*(\d{1,4})\.?")
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_LABELLED = re.compile(r"(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[\s_:-]+([^\W\d_].*)")
# How the names of the months start, in the main European languages.
_MONTHS = (
    "jan ene gen sty tammi led ian",
    "feb fev lut helmi uno",
    "mar mrt maa mrz mae brez",
    "apr avr abr kwi huhti dub",
    "may mai mei mag maj touko kvet",
    "jun juin giu cze kesa cervn cerven iun",
    "jul juil lug lip heina cervenc cervenec iul",
    "aug aou ago sie elo srp",
    "sep set wrz syys zar",
    "oct okt ott out paz loka rij",
    "nov lis marras noi",
    "dec dez dic des gru joulu pros",
)
_MONTH_STEMS = sorted(
    ((stem, number) for number, stems in enumerate(_MONTHS, 1) for stem in stems.split()),
    key=lambda pair: -len(pair[0]),
)
_FILLERS = set(
    "de del of the den der le el il st nd rd th er r kl klo at um a "  # noqa: SIM905
    "mon monday tue tues tuesday wed wednesday thu thur thurs thursday fri friday sat saturday sun "
    "sunday mo di mi do fr sa so montag dienstag mittwoch donnerstag freitag samstag sonntag lundi "
    "mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado "
    "domingo lunedi martedi mercoledi giovedi venerdi sabato domenica maandag dinsdag woensdag "
    "donderdag vrijdag zaterdag zondag".split()
)


class Clock(NamedTuple):
    """A time of day, and its zone: an offset in seconds, a name, or None."""

    seconds: int
    zone: int | str | None = None


class Date(NamedTuple):
    """The three numbers of a date as written, and the orders that they might be in."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]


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
    if (hours := _HOUR_RANGE.fullmatch(text)) and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return Clock(int(hours[1]) * HOUR)
    text = re.sub(r"(?<=\d)[時时시] ?(?:(\d\d)[分분])?", lambda m: f":{m[1] or '00'}", text)
    match = _CLOCK.fullmatch(_RANGE.split(text)[0])
    if match is None or re.search(r"[;|\t]|(,|:\d\d, )[^\s\d]", text):  # several cells, not split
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
    if len(text) == 8 and _COMPACT.fullmatch(text):
        return Date((int(text[:4]), int(text[4:6]), int(text[6:])), ("ymd",))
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
    if not isinstance(cell, str) or not 5 < len(cell) <= 90 or _DECIMAL.fullmatch(cell):
        return None
    if compact := _COMPACT.fullmatch(cell):
        digits, hour, minute, second, zone_name = compact.groups("")
        cell = f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"
        cell += f" {hour}:{minute or '00'}:{second or '00'}{zone_name}" * bool(hour)
    if not cell.isascii():
        cell = re.sub(r"(?<=\d)[時时시]$", ":00", _EAST_ASIAN.sub(r"\1-\2-\3 ", cell).strip())
    if _DATE_AND_HOUR.fullmatch(cell):
        cell += ":00"
    elif iso := _ISO_HOUR.fullmatch(cell):
        cell = f"{iso[1]}-{iso[2]}-{iso[3]} {iso[4]}:00{iso[5].replace(':', '')}"
    if early := _CLOCK_BEFORE_DATE.fullmatch(cell):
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
    match = _LABELLED.fullmatch(cell) if isinstance(cell, str) else None
    return None if match is None or split_stamp(cell) else (match[1], match[2])


def is_range(cell: Any) -> bool:
    """Whether a cell gives both ends of an interval."""
    return isinstance(cell, str) and bool(_RANGE.search(cell) or _HOUR_RANGE.fullmatch(cell))


def with_plain_offsets(cells: Column) -> Column:
    """A column with "04:00-05:00" as "04:00-0500", if that is an offset from UTC and no range.

    One cell cannot say which it is. But the end of a range moves with its start.
    """
    sample = cells.values[:100] + cells.values[:: len(cells.values) // 100 + 1]
    found = [m for cell in sample if isinstance(cell, str) and (m := _TWO_CLOCKS.search(cell))]
    if not found or 2 * len({m[2] for m in found}) > len({m[1] for m in found}):
        return cells
    plain = [
        cell[:-3] + cell[-2:] if isinstance(cell, str) and cell[-6:-2:3] == "-:" else cell
        for cell in cells.values
    ]
    return Column(cells.codes, plain)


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


def split_stamps(cells: Column) -> tuple[Column, Column]:
    """The `Date` and the `Clock` in each cell of a column. Either may be None."""
    dates: dict[Date | None, int] = {}
    clocks: dict[Clock | None, int] = {}
    # Most columns pair each of a few dates with each of a few times, cut at the same place.
    heads: dict[str, int] = {}
    tails: dict[str, int] = {}
    pairs = []
    for cell in cells.values:
        is_plain = isinstance(cell, str) and cell[10:11] in (" ", "T") and cell[13:14] == ":"
        if is_plain and (head := cell[:10]) in heads and (tail := cell[10:]) in tails:
            pairs.append((heads[head], tails[tail]))
            continue
        date, clock = split_stamp(cell) or (None, None)
        pairs.append((dates.setdefault(date, len(dates)), clocks.setdefault(clock, len(clocks))))
        if is_plain and date and clock and _WHOLE_DATE.fullmatch(cell[:10]) and len(cell) < 30:
            heads[cell[:10]], tails[cell[10:]] = pairs[-1]
    codes = np.array(pairs, np.int32)[cells.codes]
    return Column(codes[:, 0], list(dates)), Column(codes[:, 1], list(clocks))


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


def month_number(word: str) -> int | None:
    """The month that a folded word names, 0 for a word that dates may carry, or else None."""
    if word in _FILLERS:
        return 0
    return next((number for stem, number in _MONTH_STEMS if word.startswith(stem)), None)
