"""Zeros that may be no wind data: those in an hour that the clock skips, and other sudden ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, HOUR, show_time
from windsched_gym.wind.conventions.zones import SourceClock, to_utc
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.channels import Channel
from windsched_gym.wind.tables.periods import may_change_clock

_LEAST_CHANGES = 12
_TIMES_USUAL = 2


def zero_runs(samples: pd.Series) -> pd.DataFrame:
    """Each run of exact zeros between other values, in samples indexed by time and step.

    Its `start` and `end` are times, and its `depth` is the smaller of the values on either side.
    A run with a gap on both sides is left out, since nothing says how sudden it is.
    """
    starts, ends, values = _in_order(samples)
    edges = np.flatnonzero(np.diff(values == 0))[int(values.size and values[0] == 0) :]
    before, last = edges[: edges.size // 2 * 2].reshape(-1, 2).T
    depth = np.minimum(values[before], values[last + 1])
    runs = pd.DataFrame({"start": starts[before + 1], "end": ends[last], "depth": depth})
    return runs[(ends[before] == starts[before + 1]) | (ends[last] == starts[last + 1])]


def least_drop(samples: pd.Series) -> float:
    """The size from which a change is far beyond nearly all those that do not involve a zero."""
    starts, ends, values = _in_order(samples)
    usual = (ends[:-1] == starts[1:]) & (values[:-1] != 0) & (values[1:] != 0)
    if usual.sum() < _LEAST_CHANGES:
        return np.inf
    return _TIMES_USUAL * float(np.quantile(np.abs(np.diff(values))[usual], 0.99))


def in_skipped_hour(
    wind: pd.Series, channels: Sequence[Channel], clock: SourceClock, report: Report
) -> np.ndarray:
    """Whether each sample is a zero that only fills the hour that a clock change skips.

    `channels` are all the series of the wind's tables.
    """
    times, steps = (wind.index.get_level_values(level).to_numpy() for level in (0, 1))
    skipped = np.zeros(times.size, bool)
    if clock.is_utc or not (wind == 0).any():
        return skipped
    if clock.timezone is not None:
        # A sample may be stamped with its end, so that its start is before the change.
        start, end = (np.isnan(to_utc(t, clock.timezone)) for t in (times, times + steps))
        for day in np.unique(times[start | end] // DAY):
            hours = (np.flatnonzero(lost & (times // DAY == day)) for lost in (start, end))
            fillers = (h for h in hours if steps[h].sum() == HOUR and wind.iloc[h].abs().max() == 0)
            skipped[next(fillers, [])] = True
    else:
        runs = zero_runs(wind)
        runs = runs[(runs.end - runs.start == HOUR) & (runs.start % DAY <= 3 * HOUR)]
        for first, _, depth in runs[may_change_clock(runs.start.to_numpy())].to_numpy():
            others = [
                found for c in channels if (found := _is_zero_just_then(c, first)) is not None
            ]
            # One series alone may well be calm for an hour, but it does not fall so steeply.
            if all(others) and (len(others) > 1 or depth > least_drop(wind)):
                skipped |= (times >= first) & (times < first + HOUR)
    for day in np.unique(times[skipped] // DAY):
        first = times[skipped & (times // DAY == day)].min()
        line = f"the zeros in the hour from {show_time(first)} are dropped"
        if clock.timezone is None:
            report.guess(f"{line}, and the clock is taken to skip it; --timezone says otherwise")
        else:
            report.say(f"{line}, since the clock skips it")
    return skipped


def _is_zero_just_then(channel: Channel, start: float) -> bool | None:
    """Whether a power is zero in the hour from `start`, or None if it is so on both sides too."""
    try:
        samples = channel.samples.dropna()
    except WindFileError:
        return None
    hours = (samples.index.get_level_values(0) - start) // HOUR
    if "not power" in channel.tags or not samples[np.abs(hours) <= 1].any():
        return None
    return not samples[hours == 0].any()


def _in_order(samples: pd.Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts, ends and values of the samples that are not missing."""
    samples = samples.dropna()
    starts, steps = (samples.index.get_level_values(level).to_numpy() for level in (0, 1))
    order = np.argsort(starts, kind="stable")
    return starts[order], (starts + steps)[order], samples.to_numpy()[order]
