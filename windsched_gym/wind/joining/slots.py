"""From samples on a wall clock to slots on an even time axis."""

import math

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, HOUR, show_time
from windsched_gym.wind.conventions.zones import SourceClock, to_utc
from windsched_gym.wind.joining.align import LEAST_COVER
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.periods import may_change_clock
from windsched_gym.wind.tables.sampling import describe_step, note_move

_MOST_CONFLICTS = 0.02


def without_duplicates(samples: pd.DataFrame, clock: SourceClock, report: Report) -> pd.DataFrame:
    """Leave one row for each moment, in order, with `second` set in the repeat of an hour.

    `samples` has the columns time, step and wind, and any other roles.
    """
    samples = samples.sort_values("time", kind="stable", ignore_index=True)
    samples["second"] = False
    roles = [name for name in samples if name not in ("time", "step", "second")]
    repeats = samples[samples.duplicated("time", keep=False)]
    if repeats.empty:
        return samples
    if not clock.is_utc:
        for day in np.unique(repeats.time[_may_come_twice(repeats.time.to_numpy(), clock)] // DAY):
            _mark_repeated_hour(samples, samples[samples.time // DAY == day], report)

    keys = ["time", "second"]
    repeats = samples[samples.duplicated(keys, keep=False)]
    groups = repeats.groupby(keys)[roles]
    highest, lowest = groups.transform("max"), groups.transform("min")
    # Copies agree up to rounding. Where they do not, nothing says which is right.
    conflict = (highest - lowest) > 1e-3 * samples[roles].abs().mean()
    samples.loc[repeats.index, roles] = groups.transform("first").mask(conflict)
    unique = samples.drop_duplicates(keys)
    clashes = repeats.time[conflict.wind].unique()
    if clashes.size > max(_MOST_CONFLICTS * len(unique), 12):
        raise WindFileError(
            f"{clashes.size:,} times have two different wind values, first "
            f"{show_time(clashes[0])}. The data may hold several sites, or a 12-hour clock without "
            "AM and PM; keep one series, or add a column that names each row's site"
        )
    if clashes.size:
        report.say(
            f"dropped {clashes.size:,} times that have two different wind values, first "
            f"{show_time(clashes[0])}"
        )
    if copies := len(samples) - len(unique) - clashes.size:
        report.say(f"dropped {copies:,} duplicate rows")
    return unique


def _may_come_twice(times: np.ndarray, clock: SourceClock) -> np.ndarray:
    if clock.timezone is None:
        return (times % DAY < 4 * HOUR) & may_change_clock(times)
    first, second = (
        to_utc(times + HOUR * k, clock.timezone, np.full(times.size, k > 0)) for k in (0, 1)
    )
    return second - first == 2 * HOUR


def _mark_repeated_hour(samples: pd.DataFrame, day: pd.DataFrame, report: Report) -> None:
    """If exactly one hour of `day` comes more often than the rest, mark its second pass."""
    counts = day.time.value_counts().sort_index()
    hour = counts.index[counts > counts.min()]
    step = day.step.iloc[0]
    if hour.size and hour.size * step == hour[-1] + step - hour[0] == HOUR:
        rows = day[day.time.isin(hour)]
        samples.loc[rows.index, "second"] = rows.groupby("time").cumcount() % 2 == 1
        report.say(f"the hour from {show_time(hour[0])} comes twice, and is read as a clock change")


def to_slots(
    samples: pd.DataFrame, slot: int, clock: SourceClock, skipped: list[int], report: Report
) -> pd.DataFrame:
    """Average the rows of `without_duplicates` over slots of `slot` seconds.

    The index counts slots on an axis without clock changes, and `time` is each slot's start.
    Slots without wind are kept. `skipped` are times in hours that the clock is known to skip.
    """
    time, second = samples.time.to_numpy(), samples.second.to_numpy()
    if clock.timezone is not None:
        starts = _in_utc(samples, clock.timezone)
        samples = samples[~np.isnan(starts)]
        axis = time = starts[~np.isnan(starts)].astype(np.int64)
        report.say(f"times are converted from {clock.timezone} to UTC")
    else:
        # After an hour that comes twice, the wall clock is an hour further behind.
        ends = pd.Series(time + samples.step.to_numpy())[second].groupby(time[second] // DAY).max()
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


def _in_utc(samples: pd.DataFrame, timezone: str) -> np.ndarray:
    """Each sample's start in UTC, or NaN for an empty row in the hour that the clock skips."""
    time, step, second = (samples[name].to_numpy() for name in ("time", "step", "second"))
    last_repeat = samples.time.where(second).groupby(time // DAY).transform("max").to_numpy()
    is_repeat = second | (time > last_repeat)
    starts = to_utc(time, timezone, is_repeat)
    # A sample that was stamped with its end, just as the clock changed, is placed by that end.
    by_end = to_utc(time + step, timezone, is_repeat) - step
    is_lost = np.isnan(starts) | (second & np.isin(starts, starts[~second]))
    has_wind = samples.wind.notna().to_numpy()
    starts = np.where(is_lost & has_wind & ~np.isin(by_end, starts), by_end, starts)
    if (absent := np.isnan(starts) & has_wind).any():
        raise WindFileError(
            f"{show_time(time[absent][0])} does not exist in {timezone}, so the file is not on "
            "that clock; leave out --timezone"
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
