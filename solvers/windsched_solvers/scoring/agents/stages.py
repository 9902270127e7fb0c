"""What wrappers do to observations and actions, redone for a whole batch of runs."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import Space

from windsched_solvers.scoring.agents.calling import as_array

_PROBES = 16


class Stage:
    """One wrapper. This base changes nothing."""

    def observe(self, observations: np.ndarray, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        """What the wrapper passes up, and its next memory. `starts` marks runs that begin."""
        return observations, None

    def act(self, actions: np.ndarray) -> np.ndarray:
        """What the wrapper passes down."""
        return actions


class Normalise(Stage):
    """Running statistics, frozen as they stand."""

    def __init__(self, statistics: Any, epsilon: float, clip: float = np.inf) -> None:
        self._mean, self._spread = np.array(statistics.mean), np.sqrt(statistics.var + epsilon)
        self._clip = clip

    def observe(self, observations: np.ndarray, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        scaled = (observations - self._mean) / self._spread
        return scaled.clip(-self._clip, self._clip).astype(np.float32), None


class History(Stage):
    """The last `count` observations, oldest first, which `arrange` makes into what is seen.

    Before a run's start they are `padding` or, if that is None, the run's first observation.
    """

    def __init__(self, count: int, padding: Any, arrange: Callable[[np.ndarray], Any]) -> None:
        self._count, self._padding, self._arrange = count, padding, arrange

    def observe(self, observations: np.ndarray, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        newest = observations[:, None]
        if memory is None:
            memory, starts = newest.repeat(self._count, axis=1), np.ones(len(newest), bool)
        frames = np.concatenate([memory[:, 1:], newest], axis=1)
        frames[starts, :-1] = newest[starts] if self._padding is None else self._padding
        return self._arrange(frames.copy()), frames


class MapObservations(Stage):
    """A function of a batch of observations."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def observe(self, observations: np.ndarray, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        return self._function(observations), None


class MapActions(Stage):
    """A function of a batch of actions, each of which has the shape of `space`."""

    def __init__(self, function: Callable[[Any], Any], space: Space[Any]) -> None:
        self._function, self._shape = function, space.shape or ()

    def act(self, actions: np.ndarray) -> np.ndarray:
        return self._function(actions.reshape(len(actions), *self._shape))


def batched(wrapper: Any, method: str, space: Space[Any], by_row: bool) -> Callable[[Any], Any]:
    """A wrapper's `method` as a function of any batch of values from `space`.

    It is tried on samples first. One that has a memory or draws random numbers is refused, since
    the runs would share it. One written `by_row` gets whole batches if that changes no result.
    """
    space, trial = copy.deepcopy(space), copy.copy(wrapper)
    space.seed(0)
    samples = np.stack([space.sample() for _ in range(_PROBES)])
    function = getattr(trial, method)

    def whole(batch: np.ndarray) -> np.ndarray:
        return as_array(function(batch.copy()))

    def rows(batch: np.ndarray) -> np.ndarray:
        return np.stack([as_array(function(row)) for row in batch.copy()])

    safe, name = rows if by_row else whole, type(wrapper).__name__
    expected = safe(samples)
    if expected.dtype.kind not in "fiub":
        raise ValueError(f"the wrapper {name} does not give arrays of numbers; {IN_PREDICT}")
    if not np.array_equal(expected, safe(samples[::-1])[::-1], equal_nan=True):
        raise ValueError(f"the wrapper {name} has a memory or is random; {IN_PREDICT}")
    try:
        return whole if np.array_equal(whole(samples), expected) else safe
    except Exception:  # whatever a function of one row makes of a batch
        return safe


IN_PREDICT = "leave it out of the environment that you give, and do its work in the agent's predict"
