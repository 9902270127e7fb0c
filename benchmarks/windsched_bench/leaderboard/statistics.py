"""Means over training seeds and over scenarios, with intervals that hold for very few seeds."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

SMALLEST_GAP = 1e-4
"""About the accuracy of the optimum. A lower gap is noise, and may be negative."""

Strata = Sequence[Sequence[float]]  # by scenario, and then by seed
_Variances = list[tuple[float, int]]  # each with its degrees of freedom


def interquartile_mean(values: Sequence[float]) -> float:
    """The mean of what is left when the lowest and highest quarters are dropped."""
    cut = len(values) // 4
    return float(np.sort(values)[cut : len(values) - cut].mean())


def stratified_interval(strata: Strata) -> tuple[float, float]:
    """A 95% interval for the interquartile mean that endless seeds would give.

    It is the wider of two Student intervals: that of a trimmed mean, from the winsorised
    variance, and that of a plain mean. With a handful of skewed seeds the first alone covers about
    92%, and a percentile bootstrap under 90%. If all values are positive, the low end is the
    higher of that one and the one found in the same way from their logarithms.

    Args:
        strata: Each scenario's values, one for each seed. Only the spread within a scenario counts.

    Returns:
        The low and high ends. They are equal if no scenario has two differing values.

    Examples:
        >>> low, high = stratified_interval([[1, 2, 3, 4, 5]])
        >>> round(low, 2), round(high, 2)
        (0.85, 6.51)
    """
    low, high = symmetric_interval(strata)
    if min(map(min, strata)) > 0:
        low = max(low, math.exp(symmetric_interval([list(np.log(own)) for own in strata])[0]))
    return min(low, high), high


def symmetric_interval(strata: Strata) -> tuple[float, float]:
    """`stratified_interval` for values that may have either sign, so without the logarithms."""
    values = np.sort(np.concatenate(strata))
    cut = len(values) // 4
    # Under four values nothing is trimmed, so skew moves the centre and more room is needed.
    quantile = 0.975 if cut else 0.9875
    margin = max(_margin(strata, values, trimmed, quantile) for trimmed in {0, cut})
    centre = interquartile_mean(values.tolist())
    return centre - margin, centre + margin


def _margin(strata: Strata, values: np.ndarray, cut: int, quantile: float) -> float:
    """Half the Student interval of the mean of the sorted `values`, less `cut` at each end."""
    count, kept = len(values), len(values) - 2 * cut
    varied = [np.clip(own, values[cut], values[-1 - cut]) for own in strata if len(own) > 1]
    sizes = np.array([len(own) for own in varied])
    parts = sizes * np.array([own.var(ddof=1) for own in varied])
    if not (total := parts.sum()):
        return 0.0
    freedom = 1 / ((parts / total) ** 2 / (sizes - 1)).sum()  # Welch and Satterthwaite's
    freedom = max(freedom * (kept - 1) / (count - 1), 1.0)
    variance = total * (count - 1) / (count * kept * (kept - 1))
    return float(stdtrit(freedom, quantile) * np.sqrt(variance))


def geometric_mean(gaps: Sequence[float]) -> float:
    """The geometric mean of gaps. One under `SMALLEST_GAP` counts as that."""
    return float(np.exp(np.log(np.maximum(gaps, SMALLEST_GAP)).mean()))


def geometric_interval(strata: Strata) -> tuple[float, float]:
    """A 95% interval for the geometric mean of the scenarios' interquartile means.

    It is Welch's interval on the logarithms. Each scenario adds the larger of two variances: that
    of a trimmed mean, and that of a plain mean. Luck that a seed has in all scenarios adds more.

    Args:
        strata: Each scenario's gaps, in the order of the seeds.

    Returns:
        The low and high ends. They are equal if no scenario has two differing gaps.

    Examples:
        >>> low, high = geometric_interval([[0.01, 0.02, 0.03], [0.07, 0.08, 0.09]])
        >>> round(low, 3), round(high, 3)
        (0.016, 0.099)
    """
    centre = geometric_mean([interquartile_mean(own) for own in strata])
    factor = geometric_margin([strata])
    return centre / factor, centre * factor


def geometric_margin(agents: Sequence[Strata]) -> float:
    """The factor either way in a 95% interval of one agent's geometric mean, or of two's ratio."""
    found = [_log_variances(strata) for strata in agents]
    own, shared = ([part for each in found for part in each[kind]] for kind in (0, 1))
    fewest = min((len(seeds) for strata in agents for seeds in strata), default=0)
    quantile = 0.975 if fewest >= 4 else 0.9875  # as in `symmetric_interval`
    # Welch's formula takes a shared part for more degrees of freedom, which it does not bring.
    return math.exp(max(_welch_margin(own, quantile), _welch_margin(own + shared, quantile)))


def _welch_margin(parts: _Variances, quantile: float) -> float:
    if not (total := sum(variance for variance, _ in parts)):
        return 0.0
    freedom = 1 / sum((variance / total) ** 2 / own for variance, own in parts)
    return stdtrit(freedom, quantile) * math.sqrt(total)


def _log_variances(strata: Strata) -> tuple[_Variances, _Variances]:
    """The parts of the variance of a geometric mean's logarithm: each scenario's, and the shared.

    Scenarios share luck, because a seed starts a network alike in every scenario, and an agent
    that was trained elsewhere is the same in all.
    """
    varied = [np.log(np.maximum(own, SMALLEST_GAP)) for own in strata if len(own) > 1]
    parts, shared = [], []
    for logs in map(np.sort, varied):
        count, cut = len(logs), len(logs) // 4
        kept, winsorised = count - 2 * cut, np.clip(logs, logs[cut], logs[-1 - cut])
        trimmed = winsorised.var(ddof=1) * (count - 1) / (kept * (kept - 1))
        parts.append((max(trimmed, logs.var(ddof=1) / count) / len(strata) ** 2, kept - 1))
    if len(varied) > 1:
        seeds = min(map(len, varied))
        by_seed = np.array([logs[:seeds] for logs in varied])
        if apart := by_seed.var(axis=1, ddof=1).sum():
            excess = max(by_seed.sum(axis=0).var(ddof=1) / apart - 1, 0.0)
            shared.append((excess * sum(variance for variance, _ in parts), seeds - 1))
    return parts, shared
