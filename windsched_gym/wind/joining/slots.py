"""From samples on a wall clock to slots on an even time axis."""

import math

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, HOUR, show_time
from windsched_gym.wind.conventions.zones import SourceClock, to_utc
from windsched_gym.wind.joining.align import LEAST_COVER
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import FACT, WARNING, Report
from windsched_gym.wind.tables.periods import may_change_clock
from windsched_gym.wind.tables.sampling import describe_step, note_move, occurrences

_MOST_CONFLICTS = 0.02


def without_duplicates(
    samples: pd.DataFrame, clock: SourceClock, report: Report, role: str = "wind"
) -> pd.DataFrame:
    """Leave one row for each moment, in order, with `second` set in the repeat of an hour.

    `samples` has the columns time, step and `role`, and any other roles.
    """
    samples = samples.reset_index(drop=True).assign(second=False)
    roles = [name for name in samples if name not in ("time", "step", "second")]
    may_repeat = _may_come_twice(samples, clock)
    for day in np.unique(samples.time[may_repeat & (not clock.is_utc)] // DAY):
        rows = samples[samples.time // DAY == day]
        if (second := rows.time[_in_second_pass(rows, may_repeat[rows.index], clock)]).size:
            samples.loc[second.index, "second"] = True
            start = show_time(second.min())
            report.say(f"the hour from {start} comes twice, and is read as a clock change")

    samples = samples.sort_values("time", kind="stable", ignore_index=True)
    keys = ["time", "second"]
    repeats = samples[samples.duplicated(keys, keep=False)]
    groups = repeats.groupby(keys)[roles]
    highest, lowest = groups.transform("max"), groups.transform("min")
    # Copies agree up to rounding. Where they do not, nothing says which is right.
    conflict = (highest - lowest) > 1e-3 * samples[roles].abs().mean()
    samples.loc[repeats.index, roles] = groups.transform("first").mask(conflict)
    unique = samples.drop_duplicates(keys)
    clashes = repeats.time[conflict[role]].unique()
    if clashes.size > max(_MOST_CONFLICTS * len(unique), 12):
        raise WindFileError(
            f"{clashes.size:,} times have two different {role} values, first "
            f"{show_time(clashes[0])}. The data may hold several sites, or a 12-hour clock without "
            "AM and PM; keep one series, or add a column that names each row's site"
        )
    if clashes.size:
        report.say(
            f"dropped {clashes.size:,} times that have two different {role} values, first "
            f"{show_time(clashes[0])}",
            kind=FACT if unique[role][unique.time > clashes[-1]].count() else WARNING,
        )
    if copies := len(samples) - len(unique) - clashes.size:
        report.say(f"dropped {copies:,} duplicate rows")
    return unique


def _may_come_twice(samples: pd.DataFrame, clock: SourceClock) -> np.ndarray:
    time, step = samples.time.to_numpy(), samples.step.to_numpy()
    if clock.timezone is None:
        has_repeats = np.isin(time // DAY, time[samples.time.duplicated()] // DAY)
        return has_repeats & (time % DAY < 4 * HOUR) & may_change_clock(time)
    return _comes_twice(time, clock.timezone) | _comes_twice(time + step, clock.timezone)


def _comes_twice(times: np.ndarray, timezone: str) -> np.ndarray:
    return to_utc(times, timezone, True) > to_utc(times, timezone)


def _in_second_pass(day: pd.DataFrame, may_repeat: np.ndarray, clock: SourceClock) -> np.ndarray:
    """Which of a day's rows, as written, repeat an hour. The data may start or end within it."""
    time, step = day.time.to_numpy(), day.step.iloc[0]
    set_back = np.append(0, time[:-1] + step - time[1:])
    first = set_back.argmax()
    if np.count_nonzero(set_back > HOUR / 2) == 1 and set_back[first] <= HOUR and may_repeat[first]:
        return (np.arange(time.size) >= first) & (time < time[first] + HOUR)
    # The two passes may be interleaved, or stand in several files.
    distinct, counts = np.unique(time, return_counts=True)
    twice = np.intersect1d(distinct[counts > counts.min()], time[may_repeat])
    if twice.size and twice.size * step == twice[-1] + step - twice[0] <= HOUR:
        again = np.isin(time, twice) & (occurrences(time) % 2 == 1)
        if twice.size * step == HOUR or time.max() + step == twice[0] + HOUR:
            return again
        if time.min() + HOUR == twice[-1] + step:
            return again | (time < twice[0])
    # Data that start within the hour, and leave it without a repeat, start in its second pass.
    within = _comes_twice(time, clock.timezone) if clock.timezone else np.zeros(time.size, bool)
    return within & within[time.argmin()] & ~within.all()


def to_slots(
    samples: pd.DataFrame, slot: int, clock: SourceClock, skipped: list[int], report: Report
) -> pd.DataFrame:
    """Average the rows of `without_duplicates` over slots of `slot` seconds.

    The index counts slots on an axis without clock changes, and `time` is each slot's start.
    Slots without wind are kept. `skipped` are times in hours that the clock is known to skip.
    """
    time, second = samples.time.to_numpy(), samples.second.to_numpy()
    if clock.timezone is not None:
        starts = in_utc(samples, clock.timezone)
        samples = samples[~np.isnan(starts)]
        axis = time = starts[~np.isnan(starts)].astype(np.int64)
        report.say(f"times are converted from {clock.timezone} to UTC")
    else:
        # After an hour that comes twice, the wall clock is an hour further behind.
        ends = pd.Series(time[second] + HOUR).groupby(time[second] // DAY).min()
        axis = time + HOUR * (second + np.searchsorted(ends.to_numpy(), time, side="right"))
        lost = pd.Series(skipped, dtype=int).groupby(np.floor_divide(skipped, DAY)).min().to_numpy()
        axis -= HOUR * np.searchsorted(lost, time)
        if not clock.is_utc:
            _note_missing_hours(samples, lost, report)

    # A sample that straddles two slots is cut into pieces, each within one.
    steps = samples.step.to_numpy()
    piece = np.gcd(steps, slot)
    note_move(axis % piece, report)
    source = np.repeat(np.arange(steps.size), steps // piece)
    within = (np.arange(source.size) - np.searchsorted(source, source)) * piece[source]
    index, first, codes = np.unique((axis[source] + within) // slot, True, True)
    slots = pd.DataFrame({"time": index * slot + (time - axis)[source][first]}, index)
    for role in samples.columns.difference(["time", "step", "second"]):
        values = samples[role].to_numpy()[source]
        weights = np.where(np.isnan(values), 0, piece[source])
        covered = np.bincount(codes, weights)
        means = np.bincount(codes, weights * np.nan_to_num(values)) / np.maximum(covered, 1)
        slots[role] = np.where(covered >= math.ceil(LEAST_COVER * slot), means, np.nan)
        if role == "wind" and (partial := ((covered > 0) & slots.wind.isna()).sum()):
            report.say(f"dropped {partial:,} slots with under {LEAST_COVER:.0%} of their samples")
    for step in np.unique(steps[steps != slot]):
        report.say(f"samples of {describe_step(step)} are averaged to {describe_step(slot)}")
    return slots


def in_utc(samples: pd.DataFrame, timezone: str, role: str = "wind") -> np.ndarray:
    """Each sample's start in UTC, or NaN for an empty row in the hour that the clock skips."""
    time, step, second = (samples[name].to_numpy() for name in ("time", "step", "second"))
    first_repeat = samples.time.where(second).groupby(time // DAY).transform("min").to_numpy()
    is_repeat = second | (time >= first_repeat + HOUR)
    starts = to_utc(time, timezone, is_repeat)
    # A sample that was stamped with its end, just as the clock changed, is placed by that end.
    by_end = to_utc(time + step, timezone, is_repeat) - step
    has_value = samples[role].notna().to_numpy()
    is_misplaced = (np.isnan(starts) | second) & has_value & ~np.isin(by_end, starts)
    starts = np.where(is_misplaced, by_end, starts)
    if (absent := np.isnan(starts) & has_value).any():
        raise WindFileError(
            f"{show_time(time[absent][0])} does not exist in {timezone}, so the file is not on "
            "that clock; leave out --timezone, or give the zone that it is on"
        )
    return starts


def _note_missing_hours(samples: pd.DataFrame, closed: np.ndarray, report: Report) -> None:
    known = samples[samples.wind.notna()]
    ends = (known.time + known.step).to_numpy()[:-1]
    ends = ends[(known.time.to_numpy()[1:] - ends == HOUR) & (ends % DAY <= 3 * HOUR)]
    for start in np.setdiff1d(ends[may_change_clock(ends)], closed):
        report.guess(
            f"the hour from {show_time(start)} is absent, and is left as a gap; if the clock "
            "changed then, --timezone closes it"
        )
