"""The sampling interval of a series, and its times without their jitter."""

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, HOUR, show_time
from windsched_gym.wind.options import WindFileError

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


def snap_times(seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each time on the grid of its sampling interval, and that interval in seconds.

    The interval is the usual one between neighbours, except in long even runs of another.
    """
    distinct, positions = np.unique(seconds, return_inverse=True)
    if distinct.size < 2:
        raise WindFileError("there is only one time, so there is no series")
    gaps = np.diff(distinct)
    usual = int(_nearest_usual(np.median(gaps)))
    # Around the usual interval the scatter is jitter, not a change of interval.
    nearest = _nearest_usual(gaps)
    nearest[(np.abs(gaps / nearest - 1) > 0.1) | (np.abs(gaps / usual - 1) < 0.3)] = usual
    runs = np.cumsum(np.diff(nearest, prepend=0) != 0)
    steps = np.where(np.bincount(runs)[runs] >= _LEAST_RUN, nearest, usual)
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


def occurrences(times: np.ndarray) -> np.ndarray:
    """How many earlier rows have each row's time."""
    return pd.Series(times).groupby(times).cumcount().to_numpy()


def _nearest_usual(gaps: np.ndarray) -> np.ndarray:
    borders = np.sqrt(_USUAL_STEPS[1:] * _USUAL_STEPS[:-1])
    return _USUAL_STEPS[np.searchsorted(borders, gaps)]
