"""The margin on the forecast that is best with no store.

Each slot is then a newsvendor's problem, and the best plan is a quantile of the wind that may come.
A quantile regression fits it to the weather: to the forecast's level and trend, and the gustiness.
Those are the `extras` of a sample path. A margin is a weight for each feature that is made of them.
"""

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled

_KNOTS = np.array([-1.5, -1.35, -1.0, -0.5, 0.0, 0.5, 1.0, 1.35, 1.5])  # of the forecast's level
_FACTORS = 4  # each gets a curve in that level
WEIGHTS = _FACTORS * (1 + _KNOTS.size)
_RIDGE = 15.0  # from 10 to 30 cost least, on days to a year of three operators' wind
_ROUNDING = 0.05  # the loss's corner is rounded over this share of a mean error
_MOST_STEPS, _LEAST_GAIN = 60, 1e-5
_MOST_ROWS = 50_000  # more add nothing to so few weights
_LEAST_SHARE = 1e-6


def constant_margin(margin: float) -> Floats:
    """The weights of a margin that is the same in all weather."""
    return margin * (np.arange(WEIGHTS) == 0)


def quantile_share(reserve_weight: float) -> float:
    """The share of slots in which the best plan with no store leaves a surplus."""
    return float(np.clip(reserve_weight / (1 + reserve_weight), _LEAST_SHARE, 1 - _LEAST_SHARE))


def margins(weights: Floats, extras: Floats) -> Floats:
    """The margin in AWP for each row of `extras`."""
    return _weigh(weights[:, None], np.ascontiguousarray(extras))[:, 0]


@compiled
def _weigh(weights: Floats, extras: Floats) -> Floats:
    """The features times each column of `weights`. Few features are not zero in any slot."""
    sums = np.zeros((len(extras), weights.shape[1]))
    for row in range(len(extras)):
        lately, longer, level, trend = extras[row]
        knot = 0
        while knot < _KNOTS.size - 2 and level > _KNOTS[knot + 1]:
            knot += 1
        share = (level - _KNOTS[knot]) / (_KNOTS[knot + 1] - _KNOTS[knot])
        for k, factor in enumerate((1.0, lately, longer, trend)):
            below = _FACTORS + k * _KNOTS.size + knot
            for column in range(weights.shape[1]):
                curve = (1 - share) * weights[below, column] + share * weights[below + 1, column]
                sums[row, column] += factor * (weights[k, column] + curve)
    return sums


def fit_margin(extras: Floats, errors: Floats, reserve_weight: float, spell: float) -> Floats:
    """The weights of least cost for these forecast errors, and the `extras` known before each.

    Errors that last for a `spell` of several slots tell less, so the weights are then held closer
    to a constant margin.
    """
    every = -(-errors.size // _MOST_ROWS)
    size = max(float(np.abs(errors).mean()), 1e-9)
    features = _weigh(np.eye(WEIGHTS), np.ascontiguousarray(extras[::every]))
    targets, share = -errors[::every] / size, quantile_share(reserve_weight)
    ridge = _RIDGE * max(spell / every, 1) * (np.arange(WEIGHTS) > 0) * (share * (1 - share)) ** 0.5

    def loss(weights: Floats) -> float:
        gaps = targets - features @ weights
        rounded = np.sqrt(gaps**2 + _ROUNDING**2) / 2 + (share - 0.5) * gaps
        return float(rounded.sum() + ridge @ weights**2 / 2)

    weights = constant_margin(float(np.quantile(targets, share)))
    least = loss(weights)
    for _ in range(_MOST_STEPS):  # Newton's method, with steps that are halved until they gain
        gaps = targets - features @ weights
        spans = np.sqrt(gaps**2 + _ROUNDING**2)
        slope = ridge * weights - (gaps / spans / 2 + share - 0.5) @ features
        scaled = features * (_ROUNDING / spans / np.sqrt(2 * spans))[:, None]
        step, before = np.linalg.solve(scaled.T @ scaled + np.diag(ridge + 1e-9), slope), least
        for length in 0.5 ** np.arange(30):
            if (found := loss(weights - length * step)) < least:
                weights, least = weights - length * step, found
                break
        if before - least < _LEAST_GAIN * least:
            break
    return size * weights
