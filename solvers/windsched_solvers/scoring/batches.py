"""The mean of dependent steps and its 95% interval, by the method of batch means.

The steps are cut into a few long batches, whose means are nearly independent. They are cut both by
time and by copy, and the wider interval is taken. So it holds for one long run, for many short
ones, and for copies that share their luck. Memory does not grow with the number of steps.

Regrets are skewed: a run that happens to miss the rare costly bursts has both too low a mean and
too little spread. So the upper end is stretched by the skewness of the batches.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from windsched_gym.arrays import Floats

_MOST_BLOCKS, _MOST_GROUPS, _LEAST_GROUPS = 256, 64, 8
_BATCHES, _STRETCH_PER_SKEW = 12, 2.0


class Mean(NamedTuple):
    """A mean, and how far its 95% interval reaches either way."""

    value: float
    below: float
    above: float


class BatchMeans:
    """Sums of a few signals, by block of time and group of copies.

    Attributes:
        ticks: How often `add` has been called.
    """

    def __init__(self, signals: int, copies: int) -> None:
        self.ticks, self._block_ticks = 0, 1
        self._sums = np.zeros((1 + signals, _MOST_BLOCKS, min(copies, _MOST_GROUPS)))

    @property
    def count(self) -> int:
        """The steps so far."""
        return round(self._sums[0].sum())

    def add(self, copies: NDArray[np.intp], signals: Floats) -> None:
        """Count one step of some `copies`. `signals` has a column for each."""
        if self.ticks == self._block_ticks * _MOST_BLOCKS:
            pairs = self._sums[:, ::2] + self._sums[:, 1::2]
            self._sums = np.concatenate([pairs, np.zeros_like(pairs)], axis=1)
            self._block_ticks *= 2
        block = self._sums[:, self.ticks // self._block_ticks]
        groups = copies % block.shape[1]
        for sums, weights in zip(block, (None, *signals), strict=True):
            sums += np.bincount(groups, weights, len(sums))
        self.ticks += 1

    def mean(self, signal: int, per: int | None = None, half: int | None = None) -> Mean:
        """A signal's mean. Its interval is infinite for a lone step.

        Args:
            signal: Its position in `add`.
            per: Divide by the sum of this other signal, and not by the number of steps.
            half: 0 or 1 for the earlier or the later half of the steps alone.
        """
        blocks = -(-self.ticks // self._block_ticks)
        part = {None: slice(blocks), 0: slice(blocks // 2), 1: slice(blocks // 2, blocks)}[half]
        sums, counts = self._sums[[1 + signal, 0 if per is None else 1 + per], part]
        sums, counts = (each[counts.any(axis=1)] for each in (sums, counts))
        if len(sums) < 2:
            return Mean(float(sums.sum() / (counts.sum() or 1)), math.inf, math.inf)
        mean = sums.sum() / counts.sum()
        excess = (sums - mean * counts) / counts.sum()
        batches = np.array(
            [each.sum() for each in np.array_split(excess, min(len(sums), _BATCHES))]
        )
        margins = _margins(batches) * _widening(batches)
        if len(groups := excess.sum(axis=0)[counts.any(axis=0)]) >= _LEAST_GROUPS:
            margins = np.maximum(margins, _margins(groups))
        return Mean(float(mean), *margins.tolist())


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
