"""The mean of dependent steps and its 95% interval, by the method of batch means.

The steps are cut into a few long batches, whose means are nearly independent. They are cut both by
time and by copy, and the wider interval is taken. So it holds for one long run, for many short
ones, and for copies that share their luck.

Regrets are skewed: a run that happens to miss the rare costly bursts has both too low a mean and
too little spread. So the upper end is stretched by the skewness of the batches.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from windsched_gym.arrays import Floats

_BATCHES, _LEAST_GROUPS, _STRETCH_PER_SKEW = 12, 8, 2.0


class Mean(NamedTuple):
    """A mean, and how far its 95% interval reaches either way."""

    value: float
    below: float
    above: float

    @property
    def ends(self) -> tuple[float, float]:
        """The interval."""
        return self.value - self.below, self.value + self.above

    def widened(self, by: float) -> "Mean":
        """The same mean, with an interval that reaches further both ways."""
        return Mean(self.value, self.below + by * (self.above < math.inf), self.above + by)

    def unbounded(self) -> "Mean":
        """The same mean regret, with an interval that says only that none is negative."""
        return Mean(self.value, max(self.value, 0.0), math.inf)


def batch_mean(sums: Floats, half: int | None = None) -> Mean:
    """The mean of the steps in `sums`. Its interval is infinite for a lone step.

    Args:
        sums: The number of steps and the sum of their values, by block of time and group of copies.
        half: 0 or 1 for the earlier or the later half of the steps alone.
    """
    sums = sums[:, sums[0].any(axis=1)]
    counts, values = sums if half is None else np.array_split(sums, 2, axis=1)[half]
    mean = float(values.sum() / (counts.sum() or 1))
    if len(counts) < 2:
        return Mean(mean, math.inf, math.inf)
    excess = (values - mean * counts) / counts.sum()
    batches = np.array([each.sum() for each in np.array_split(excess, min(len(counts), _BATCHES))])
    margins = _margins(batches) * _widening(batches)
    if len(groups := excess.sum(axis=0)[counts.any(axis=0)]) >= _LEAST_GROUPS:
        margins = np.maximum(margins, _margins(groups))
    return Mean(mean, *margins.tolist())


def sample_mean(values: Floats) -> Mean:
    """The mean of two or more independent `values`."""
    return Mean(float(values.mean()), *_margins((values - values.mean()) / len(values)).tolist())


def _margins(parts: Floats) -> Floats:
    """Student's interval for a sum of independent, centred `parts`: how far below, and above."""
    count, size = len(parts), math.sqrt(parts @ parts)
    margin = stdtrit(count - 1, 0.975) * math.sqrt(count / (count - 1)) * size
    skewness = math.sqrt(count) * np.sum((parts / size) ** 3) if size else 0.0
    return margin * np.array([1, 1 + _STRETCH_PER_SKEW * max(skewness, 0.0)])


def _widening(batches: Floats) -> float:
    """Allows for batches that still follow each other, as if each kept a share of the last."""
    size = batches @ batches
    kept = (batches[1:] @ batches[:-1]) / size + 1 / len(batches) if size else 0.0
    kept = min(max(kept, 0.0), 0.9)
    return math.sqrt((1 + kept) / (1 - kept))
