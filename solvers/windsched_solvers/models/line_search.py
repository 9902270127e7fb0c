"""The least of a smooth convex function in each of many states, by Newton's method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windsched_gym.arrays import Floats
from windsched_solvers.models.splines import Indices

Objective = Callable[[Indices, Floats], Floats]
"""From some states, and a row of trial points for each, to the values there."""

# In multiples of a state's scale: the step for derivatives, the least move, and the longest first.
_PROBE, _PRECISION, _FIRST_RADIUS = 0.02, 5e-4, 2.0
_MOST_ROUNDS = 30


class Minimum(NamedTuple):
    """`wanted` is `best` or, where a bound stops that, a Newton step further."""

    best: Floats
    wanted: Floats
    start_value: Floats
    best_value: Floats


def minimise(
    objective: Objective, start: Floats, lowest: Floats, highest: Floats, scale: Floats
) -> Minimum:
    """Search from `start`, within the bounds. A step that does not go downhill is shortened."""

    def probe(states: Indices, points: Floats) -> Floats:
        """The value, the slope and the curvature."""
        width = _PROBE * scale[states]
        below, at, above = objective(states, points[:, None] + np.outer(width, [-1, 0, 1])).T
        return np.stack([at, (above - below) / (2 * width), (above + below - 2 * at) / width**2])

    def newton_step(shape: Floats, radius: Floats) -> Floats:
        return -shape[1] / np.maximum(shape[2], np.abs(shape[1]) / radius + 1e-300)

    states, best, radius = np.arange(start.size), start.copy(), _FIRST_RADIUS * scale
    shape = probe(states, best)
    start_value = shape[0].copy()
    for _ in range(_MOST_ROUNDS):
        trial = best[states] + newton_step(shape[:, states], radius[states])
        trial = trial.clip(lowest[states], highest[states])
        distance = np.abs(trial - best[states])
        moving = distance > _PRECISION * scale[states]
        states, trial, distance = states[moving], trial[moving], distance[moving]
        if not states.size:
            break
        found = probe(states, trial)
        better = found[0] < shape[0, states]
        radius[states] = np.where(better, 2 * distance, distance / 4)
        best[states[better]], shape[:, states[better]] = trial[better], found[:, better]
    stopped = (best <= lowest) & (shape[1] > 0) | (best >= highest) & (shape[1] < 0)
    wanted = best + stopped * newton_step(shape, _FIRST_RADIUS * scale)
    return Minimum(best, wanted, start_value, shape[0])
