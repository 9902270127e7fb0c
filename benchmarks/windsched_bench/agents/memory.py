"""A memory for agents that cannot see the volatility: running averages of the error's size."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from windsched_gym.observation import ERROR

Array = NDArray[np.float32]

_TYPICAL_SIZE = 0.15  # about the paper's mean absolute error, over `max_offset`


def remember(
    decays: Sequence[float], averages: Array | None, observations: Array, is_start: np.ndarray
) -> Array:
    """Update the running averages of the absolute error with one more observation.

    Args:
        decays: For each average, the share of it that is kept from one slot to the next.
        averages: A row for each run, or None before the first observation.
        observations: A row for each run.
        is_start: For each run, whether this is its first observation, which has no error yet.

    Returns:
        The new averages.
    """
    if averages is None:
        averages = np.full((*observations.shape[:-1], len(decays)), _TYPICAL_SIZE, np.float32)
    size = np.abs(observations[..., ERROR, None])
    updated = size + np.array(decays, np.float32) * (averages - size)
    return np.where(is_start[..., None], np.float32(_TYPICAL_SIZE), updated)


def with_memory(observations: Array, averages: Array) -> Array:
    """The observations, followed by how far each average is above its typical size, as a share."""
    return np.concatenate([observations, averages / _TYPICAL_SIZE - 1], axis=-1)
