"""How far apart two agents are, from a few seeds of each in a few scenarios."""

from typing import NamedTuple

import numpy as np

from windsched_bench.leaderboard.records import Interval
from windsched_bench.leaderboard.statistics import (
    Strata,
    geometric_interval,
    geometric_margin,
    geometric_mean,
    interquartile_mean,
)


class Sample(NamedTuple):
    """An agent's gaps, and the two ends of each gap's own interval from scoring.

    Attributes:
        is_fixed: Whether the agent is a fixed policy, so that it has no luck of training.
    """

    gaps: Strata
    lows: Strata
    highs: Strata
    is_fixed: bool = False

    @property
    def shows_luck(self) -> bool:
        """Whether its spread can be estimated. One seed says nothing about luck."""
        return self.is_fixed or min(map(len, self.gaps)) > 1


def mean_gap(sample: Sample) -> tuple[float, Interval | None]:
    """The leaderboard's geometric mean, and its 95% interval if the sample shows its luck."""
    interval = geometric_interval(sample.lows)[0], geometric_interval(sample.highs)[1]
    return _centre(sample.gaps), interval if sample.shows_luck else None


def gap_ratio(first: Sample, second: Sample) -> tuple[float, Interval | None]:
    """The ratio of two agents' geometric mean gaps, and its 95% interval if both show their luck.

    It is Welch's interval on the logarithms, for the ratio that endless seeds would give in these
    scenarios. All seeds are scored on the same errors, so more seeds do not average the error of
    scoring away. Each end of the interval therefore comes from the matching ends of the scores.

    Examples:
        >>> gaps = [[0.02, 0.03, 0.04]]
        >>> fixed = Sample([[0.06]], [[0.06]], [[0.06]], is_fixed=True)
        >>> ratio, (low, high) = gap_ratio(Sample(gaps, gaps, gaps), fixed)
        >>> round(ratio, 2), round(low, 2), round(high, 2)
        (0.5, 0.14, 1.74)
    """
    ratio = _centre(first.gaps) / _centre(second.gaps)
    if not (first.shows_luck and second.shows_luck):
        return ratio, None
    factor = geometric_margin([each.gaps for each in (first, second) if not each.is_fixed])
    low = _centre(first.lows) / _centre(second.highs)
    high = _centre(first.highs) / _centre(second.lows)
    return ratio, (low / factor, high * factor)


def probability_of_improvement(first: Strata, second: Strata) -> float:
    """The chance that a run of the first agent has a lower score than a run of the second.

    The scenario is drawn first, and a tie counts half, as in Agarwal et al. (2021).

    Examples:
        >>> probability_of_improvement([[1, 3], [5]], [[2, 4], [5]])
        0.625
    """
    signs = (np.sign(np.subtract.outer(b, a)) for a, b in zip(first, second, strict=True))
    return float(np.mean([(1 + each.mean()) / 2 for each in signs]))


def _centre(strata: Strata) -> float:
    return geometric_mean([interquartile_mean(own) for own in strata])
