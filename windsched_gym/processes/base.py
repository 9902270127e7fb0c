"""`ErrorProcess`: the interface through which every environment gets its forecast errors."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.layout import Feature


class ErrorProcess(ABC):
    """A source of forecast errors, for any number of independent runs at once.

    Subclass it, and pass an instance as `error_process=` to `gym.make`, `gym.make_vec` or
    `evaluate`. Only `step` is required. Keep all that changes in `state`, an array with a row
    for each run, and draw from `rng` alone. Seeds, copies and partial resets then work.

    Attributes:
        features: The entries that `observe` adds to the observation, before any prices.

    Examples:
        >>> import gymnasium as gym
        >>> class NormalErrors(ErrorProcess):
        ...     def step(self, rng, state):
        ...         return rng.normal(0, 0.03, len(state)), state
        >>> env = gym.make("windsched_gym:WindStorage-v0", error_process=NormalErrors())
        >>> env.reset(seed=0)[0].shape
        (4,)
    """

    features: Sequence[Feature] = ()

    def start(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        """The state at the start of an episode.

        Args:
            rng: The source of random numbers.
            runs: How many runs start.

        Returns:
            An array with a row, or a single number, for each run. The default is zeros.
        """
        return np.zeros(runs)

    @abstractmethod
    def step(self, rng: np.random.Generator, state: np.ndarray) -> tuple[Floats, np.ndarray]:
        """Run one slot.

        Args:
            rng: The source of random numbers.
            state: The state of each run at the start of the slot. It may be changed in place.

        Returns:
            Each run's error (wind less forecast, in AWP), and the state for the next slot.
        """

    def observe(self, state: np.ndarray) -> Floats:
        """What an agent sees of the state.

        Args:
            state: The state of each run.

        Returns:
            A row for each run, with a column for each of `features`. The default has none.
        """
        return np.empty((len(state), 0))

    def run(
        self, rng: np.random.Generator, state: np.ndarray, slots: int
    ) -> tuple[Floats, np.ndarray]:
        """Run many slots of a single run. Override this only to be quicker than `step`.

        Args:
            rng: The source of random numbers.
            state: The state of one run, as an array of one row.
            slots: How many slots are wanted.

        Returns:
            Each slot's error, and the state after each slot.
        """
        errors, states = [], []
        for _ in range(slots):
            error, state = self.step(rng, state.copy())
            errors.append(error)
            states.append(state)
        return np.concatenate(errors), np.concatenate(states)
