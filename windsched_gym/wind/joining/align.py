"""Series with different sampling intervals on one set of times."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windsched_gym.wind.tables.channels import Channel

LEAST_COVER = 0.75


def total_of(channels: Sequence[Channel]) -> pd.Series:
    """The sum of channels at the longest of their steps. It is missing wherever one of them is."""
    total, *rest = sorted((channel.samples for channel in channels), key=step_of, reverse=True)
    for samples in rest:
        total = total + aligned(samples, total.index)
    return total


def step_of(samples: pd.Series) -> float:
    """The usual interval of a channel's samples, in seconds."""
    return float(np.median(samples.index.get_level_values(1))) if len(samples) else 0.0


def aligned(samples: pd.Series, index: pd.MultiIndex) -> pd.Series:
    """The mean of `samples` over each interval of `index`. A longer sample holds throughout."""
    if samples.index.equals(index):
        return samples
    found = samples.reindex(index)
    have, want = (
        np.array([i.get_level_values(n) for n in range(3)]) for i in (samples.index, index)
    )
    if not have.size or np.unique(np.append(have[1], want[1])).size == 1:
        return found
    values = samples.to_numpy()
    for is_repeat in (False, True):  # an hour that comes twice has its own samples, if any
        rows = found.isna().to_numpy() & ((want[2] > 0) == is_repeat)
        known = ~np.isnan(values) & (have[2] == is_repeat)
        if rows.any() and known.any():
            found[rows] = _means(have[0][known], have[1][known], values[known], *want[:2, rows])
    return found


def _means(
    times: np.ndarray,
    steps: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
) -> np.ndarray:
    """Means over other intervals, from the running integral of the samples."""
    order = np.argsort(times)
    times, values = times[order], values[order]
    steps = np.minimum(steps[order], np.diff(times, append=np.inf))
    edges = np.column_stack([times, times + steps]).ravel()

    def integral(rate: np.ndarray) -> np.ndarray:
        running = np.column_stack([np.zeros(times.size), rate * steps]).ravel().cumsum()
        return np.interp(starts + lengths, edges, running) - np.interp(starts, edges, running)

    covered = integral(np.ones(times.size))
    return integral(values) / np.where(covered >= LEAST_COVER * lengths, covered, np.nan)
