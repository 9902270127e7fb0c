"""The sampling interval of a series, and its times without their jitter."""

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, HOUR, show_time
from windsched_gym.wind.options import NoSeriesError, WindFileError
from windsched_gym.wind.report import Report

_USUAL_STEPS = np.array(
    [1, 2, 4, 5, 10, 15, 20, 30]
    + [60 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [HOUR * hours for hours in (1, 2, 3, 4, 6, 8, 12)]
    + [DAY, 7 * DAY, 30 * DAY, 365 * DAY]
)
_LEAST_RUN = 24
_MOST_IRREGULAR = 0.05


def describe_step(seconds: float) -> str:
    """An interval in words."""
    for size, unit in ((DAY, "day"), (60, "minute")):
        if seconds % size == 0:
            return f"{seconds / size:g} {unit}{'' if seconds == size else 's'}"
    return f"{seconds:g} seconds"


def usual_step(seconds: np.ndarray) -> int:
    """The round interval nearest to the median one between distinct times."""
    gaps = np.diff(np.unique(seconds))
    if not gaps.size:
        raise NoSeriesError("there is only one time, so there is no series")
    return int(_nearest_usual(np.median(gaps)))


def extra_readings(seconds: np.ndarray) -> np.ndarray:
    """Whether each time lies between two neighbours of an exact grid that most times are on."""
    distinct, positions = np.unique(seconds, return_inverse=True)
    gaps = np.diff(distinct)
    if not gaps.size:
        return np.zeros(seconds.size, bool)
    step = most_common(gaps)
    past = (distinct - most_common(distinct % step)) % step
    if step not in _USUAL_STEPS or not 0 < np.count_nonzero(past) < 0.6 * past.size:
        return np.zeros(seconds.size, bool)
    between = (past > 0) & np.isin([distinct - past, distinct - past + step], distinct).all(axis=0)
    is_finer_part = np.append(_in_long_run(_nearest_usual(gaps)) & (gaps < 0.7 * step), False)
    return (between & ~is_finer_part)[positions]


def most_common(values: np.ndarray) -> float:
    """The mode of `values`."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def snap_times(seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each time on the grid of its sampling interval, and that interval in seconds.

    The interval is the usual one between neighbours, except in long even runs of another.
    """
    distinct, positions = np.unique(seconds, return_inverse=True)
    gaps, usual = np.diff(distinct), usual_step(distinct)
    # Around the usual interval the scatter is jitter, not a change of interval.
    nearest = _nearest_usual(gaps)
    nearest[(np.abs(gaps / nearest - 1) > 0.1) | (np.abs(gaps / usual - 1) < 0.3)] = usual
    # A gap, such as the hour that a clock skips, does not end a run.
    runs = pd.Series(nearest).where(_in_long_run(nearest))
    before, after = runs.ffill().bfill().to_numpy(), runs.bfill().ffill().to_numpy()
    is_within = (before == after) & (gaps > 0.7 * before)
    steps = np.where(is_within | runs.notna(), before, usual).astype(np.int64)
    steps = np.append(steps, steps[-1])

    # Samples may be stamped at their middle, or a little off their start, all in the same way.
    turn = np.angle(np.exp(2j * np.pi * (distinct % steps) / steps).mean()) / (2 * np.pi)
    phase = turn + 1 if turn < -0.25 else turn
    snapped = np.round(distinct / steps - phase) * steps
    astray = np.abs((distinct - snapped) / steps - phase) > 0.35
    if usual < DAY and astray.mean() > _MOST_IRREGULAR:
        raise WindFileError(
            f"times are mostly {describe_step(usual)} apart, but {astray.mean():.0%} are far off "
            f"that grid, first {show_time(distinct[astray][0])}; resample to even intervals"
        )
    return snapped[positions].astype(np.int64), steps[positions]


def note_move(seconds: np.ndarray, report: Report) -> None:
    """Say that samples are moved `seconds` earlier, if most are by a minute or more."""
    if seconds.size and (minutes := np.median(seconds) // 60) > 0:
        report.guess(
            f"samples are moved {describe_step(60 * minutes)} earlier, since slots start at round "
            "times; the results and a plan's present time go by the moved times"
        )


def occurrences(times: np.ndarray) -> np.ndarray:
    """How many earlier rows have each row's time."""
    return pd.Series(times).groupby(times).cumcount().to_numpy()


def _in_long_run(values: np.ndarray) -> np.ndarray:
    runs = np.cumsum(np.diff(values, prepend=0) != 0)
    return np.bincount(runs)[runs] >= _LEAST_RUN


def _nearest_usual(gaps: np.ndarray) -> np.ndarray:
    borders = np.sqrt(_USUAL_STEPS[1:] * _USUAL_STEPS[:-1])
    return _USUAL_STEPS[np.searchsorted(borders, gaps)]
