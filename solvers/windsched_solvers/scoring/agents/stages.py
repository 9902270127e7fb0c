"""What wrappers do to observations and actions, redone for a whole batch of runs."""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium import Space

from windsched_solvers.scoring.agents.calling import as_array

_SAMPLES = 16


class Stage:
    """One wrapper. This base changes nothing."""

    def observe(self, observations: Any, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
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
        self.is_fresh = not np.any(statistics.mean) and bool(np.all(statistics.var == 1))

    def observe(self, observations: Any, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        scaled = (observations - self._mean) / self._spread
        return scaled.clip(-self._clip, self._clip).astype(np.float32), None


class History(Stage):
    """The last `count` observations, oldest first, which `arrange` makes into what is seen.

    Before a run's start they are `padding` or, if that is None, the run's first observation.
    """

    def __init__(self, count: int, padding: Any, arrange: Callable[[np.ndarray], Any]) -> None:
        self._count, self._padding, self._arrange = count, padding, arrange

    def observe(self, observations: Any, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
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

    def observe(self, observations: Any, memory: Any, starts: np.ndarray) -> tuple[Any, Any]:
        return self._function(observations), None


class MapActions(Stage):
    """A function of a batch of actions, each of which has the shape of `space`."""

    def __init__(self, function: Callable[[Any], Any], space: Space[Any]) -> None:
        self._function, self._shape = function, space.shape or ()

    def act(self, actions: np.ndarray) -> np.ndarray:
        return self._function(actions.reshape(len(actions), *self._shape))


def observe_through(
    stages: Sequence[Stage], seen: Any, memories: list[Any], starts: np.ndarray
) -> Any:
    """What is seen through `stages`, which come outermost first. `memories` is brought on."""
    for i in reversed(range(len(stages))):
        seen, memories[i] = stages[i].observe(seen, memories[i], starts)
    return seen


def act_through(stages: Sequence[Stage], actions: np.ndarray) -> np.ndarray:
    """The actions that reach the system."""
    for stage in stages:
        actions = stage.act(actions)
    return actions


def batched(function: Callable[[Any], Any], space: Space[Any] | None) -> Callable[[Any], Any]:
    """A wrapper's `function` for any batch, which it is free to change in place.

    One that was written for single values of a `space` is called row by row, unless whole batches
    of samples give the same result.
    """

    def whole(batch: Any) -> Any:
        return each_array(as_array, function(each_array(np.copy, batch)))

    def rows(batch: Any) -> Any:
        batch = each_array(np.copy, batch)
        if not isinstance(batch, np.ndarray):
            batch = [row_of(batch, i) for i in range(len(arrays_in(batch)[0]))]
        return stack([function(row) for row in batch])

    if space is None:
        return whole
    space = copy.deepcopy(space)
    space.seed(0)
    with suppress(Exception):  # whatever a function of one row makes of a batch
        samples = stack([space.sample() for _ in range(_SAMPLES)])
        if all(map(np.array_equal, arrays_in(whole(samples)), arrays_in(rows(samples)))):
            return whole
    return rows


def each_array(function: Callable[..., Any], *values: Any) -> Any:
    """`function` of the arrays in `values`, which may lie in dicts and tuples of the same form."""
    if isinstance(first := values[0], dict):
        return {key: each_array(function, *(value[key] for value in values)) for key in first}
    if isinstance(first, tuple):
        return tuple(each_array(function, *parts) for parts in zip(*values, strict=True))
    return function(*values)


def arrays_in(value: Any) -> list[np.ndarray]:
    """The arrays in an observation, in order."""
    found: list[np.ndarray] = []
    each_array(found.append, value)
    return found


def stack(rows: Sequence[Any]) -> Any:
    """A batch from single values."""
    return each_array(lambda *parts: np.stack([as_array(part) for part in parts]), *rows)


def row_of(batch: Any, index: int) -> Any:
    """A copy of one value of a batch."""
    return each_array(lambda part: np.array(as_array(part)[index]), batch)
