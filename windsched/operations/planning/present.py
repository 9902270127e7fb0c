"""Where `now` lies in a series of wind, whose times are in UTC or on a clock with no zone."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from windsched.operations.planning.unusual import Doubt
from windsched_gym.advice import advice
from windsched_gym.wind import WindSeries

Moment = str | datetime | np.datetime64

_HOUR = np.timedelta64(1, "h")
# Between them, these zones have the dates and hours at which nearly all clocks change.
_CHANGING_ZONES = (
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_HOURS_WATCHED = 72  # before the planned slot, for a clock change
_GIVE_A_ZONE = "give the wind's --timezone, and --now with its offset"


class Present(NamedTuple):
    """The running slot.

    Attributes:
        end: How many slots of the series have ended.
        missing: How many later ones have ended too, and lack wind.
        start: The running slot's start on the series' clock, or None if the series has no times.
        notes: What was assumed about the clock.
        doubts: Why `now` may be another slot.
    """

    end: int
    missing: int
    start: np.datetime64 | None
    notes: list[str]
    doubts: list[Doubt]


def find_present(series: WindSeries, now: Moment | None, lead: int) -> Present:
    """The slot that holds `now`, or else the one after the last wind."""
    times, slot = series.time, np.timedelta64(round(60 * series.slot_minutes), "s")
    is_utc = series.is_utc
    if now is None or times is None:
        note = (
            "The running slot is taken to follow the last that has wind. With --now, wind that is "
            "out of date is noticed."
        )
        present = Present(len(series), 0, None if times is None else times[-1] + slot, [note], [])
    else:
        moment, has_offset = _on_the_clock(now, is_utc)
        present = _locate(series.index, times, moment, slot, is_utc)
        if present.end < len(series):
            ignored = len(series) - present.end
            present.notes.append(f"The wind of {ignored:,} slot(s) from now on is ignored.")
        if is_utc and not has_offset and (present.missing or present.end < len(series)):
            present.notes.append(
                "--now has no offset, so it is taken as UTC, as the wind's times are. If it is a "
                "local time, add its offset, as in 2024-10-31T14:15+01:00."
            )
    if times is not None and present.start is not None and not is_utc:
        span = np.arange(times[present.end - 1] - _HOUR, present.start + lead * slot + _HOUR, _HOUR)
        if any(map(_clock_change, span[-_HOURS_WATCHED:])):
            present.notes.append(
                "Some clocks change on this night, and the wind's times have no zone. If their "
                f"clock changes, the planned slot may be an hour out: {_GIVE_A_ZONE}."
            )
    return present


def _on_the_clock(now: Moment, is_utc: bool) -> tuple[np.datetime64, bool]:
    """`now` on the clock of the series, and whether it had an offset."""
    try:
        moment = datetime.fromisoformat(str(now).strip().upper())
    except ValueError:
        raise ValueError(
            f"now must be a time such as 2024-10-31T14:15 or 2024-10-31T14:15+01:00, got {now!r}"
        ) from None
    if moment.tzinfo is None:
        return np.datetime64(moment, "s"), False
    if not is_utc:
        raise ValueError(
            f"now is {moment}, but the wind has times with no zone, so the two cannot be compared; "
            + advice("give the wind's --timezone, such as UTC or Europe/Berlin, or give --now on ")
            + "the wind's own clock with no offset"
        )
    if isinstance(now, datetime) and moment.astimezone(now.tzinfo).hour != now.hour:
        raise ValueError(
            f"now is {moment:%Y-%m-%d %H:%M} in {now.tzinfo}, which that clock skips; give the "
            "time that the clock shows, or give it in UTC"
        )
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "s"), True


def _locate(
    index: np.ndarray, times: np.ndarray, now: np.datetime64, slot: np.timedelta64, is_utc: bool
) -> Present:
    has_ended = times + slot <= now
    end = times.size if has_ended.all() else int(np.argmin(has_ended))
    if not end:
        raise ValueError(f"no slot with wind has ended by {now}; the first starts at {times[0]}")
    steps = int((now - times[end - 1]) // slot)
    start, number = times[end - 1] + steps * slot, int(index[end - 1]) + steps
    doubts: list[Doubt] = []
    if end < times.size:  # slots are numbered without the hour that a clock skips
        number = min(number, int(index[end]))
    if not is_utc:
        hour = now.astype("datetime64[h]")
        doubts += _if_skipped(times, now, slot, end)
        # Where the clock is put back, the slots' numbers run ahead of their times.
        is_put_back = np.diff(times) < np.diff(index) * slot
        has_come_twice = (times[1:][is_put_back].astype(hour.dtype) == hour).any()
        may_come_twice = times[-1].astype(hour.dtype) == hour and _clock_change(now) < 0
        if has_come_twice or may_come_twice:
            before = max(int(np.argmax(times >= hour)) - 1, 0)
            first = int(index[before] + (now - times[before]) // slot)
            number, doubts = _choose_pass(now, first, first + int(_HOUR // slot), int(index[-1]))
            end = max(int(np.searchsorted(index, number)), 1)
    return Present(end, number - int(index[end - 1]) - 1, start, [], doubts)


def _choose_pass(now: np.datetime64, first: int, second: int, last: int) -> tuple[int, list[Doubt]]:
    """Of the two slots that a repeated time may mean, the one beside the `last` that has wind.

    The last wind may be the running slot's, or one slot may be missing after it.
    """
    is_second = abs(second - last - 1) <= min(1, abs(first - last - 1))
    if is_second or first >= last:
        return second if is_second else first, []
    text = (
        f"now is {now}, which comes twice as the clock is put back, and the wind does not show "
        f"which is meant ({_GIVE_A_ZONE}; otherwise the first is taken)"
    )
    return first, [Doubt(text)]


def _if_skipped(
    times: np.ndarray, now: np.datetime64, slot: np.timedelta64, end: int
) -> Iterator[Doubt]:
    """A doubt if the wind stops at an hour that clocks skip, and `now` is in that hour."""
    hour = now.astype("datetime64[h]")
    is_empty = times[end] >= hour + _HOUR if end < times.size else now >= hour + slot
    if times[end - 1] + slot == hour and is_empty and _clock_change(now) > 0:
        yield Doubt(
            f"now is {now}, in an hour that has no wind and does not exist where the clock is put "
            f"forward ({_GIVE_A_ZONE})"
        )


def _clock_change(time: np.datetime64) -> int:
    """1 if a common clock skips this time, -1 if one shows it twice, and otherwise 0."""
    wall = time.astype("datetime64[s]").item()
    for zone in map(ZoneInfo, _CHANGING_ZONES):
        earlier, later = (wall.replace(tzinfo=zone, fold=fold).utcoffset() for fold in (0, 1))
        if earlier != later:
            return 1 if later > earlier else -1
    return 0
