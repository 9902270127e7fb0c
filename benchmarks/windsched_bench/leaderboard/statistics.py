"""The interquartile mean and its stratified bootstrap interval (Agarwal et al., 2021)."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

_RESAMPLES = 10_000


def interquartile_mean(values: Sequence[float]) -> float:
    """The mean of what is left when the lowest and highest quarters are dropped."""
    return float(stats.trim_mean(values, 0.25))


def stratified_interval(strata: Sequence[Sequence[float]]) -> tuple[float, float]:
    """A 95% percentile interval for the interquartile mean of all values.

    Each stratum, which is one scenario's seeds, is resampled on its own.
    """
    rng = np.random.default_rng(0)
    draws = np.hstack([rng.choice(stratum, (_RESAMPLES, len(stratum))) for stratum in strata])
    low, high = np.quantile(stats.trim_mean(draws, 0.25, axis=1), [0.025, 0.975])
    return float(low), float(high)
