"""Memories for agents that cannot see the volatility: averages of the error's size, or an LSTM."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from windsched_gym.layout import ERROR

Array = NDArray[np.float32]

_TYPICAL_SIZE = 0.15  # about the paper's mean absolute error, over `max_offset`


def remember(
    decays: Sequence[float], averages: Array | None, observations: Array, is_start: np.ndarray
) -> Array:
    """Update the running averages of the absolute error with one more observation.

    Args:
        decays: For each average, the share of it that is kept from one slot to the next.
        averages: A row for each environment, or None before the first observation.
        observations: A row for each environment.
        is_start: For each environment, whether this is its first observation, with no error yet.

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


def lstm_step(
    layer: tuple[Array, Array], state: Array | None, inputs: Array, is_start: np.ndarray
) -> tuple[Array, Array]:
    """Pass one more observation through an LSTM.

    Args:
        layer: The weights, from the inputs and the last outputs to the gates, and the biases. The
            gates are in torch's order: input, forget, cell and output.
        state: The last outputs and then the cells, a row for each environment, or None at first.
        inputs: A row for each environment.
        is_start: For each environment, whether its state starts again from zero.

    Returns:
        The outputs, and the new state.
    """
    weights, bias = layer
    zeros = np.zeros((*inputs.shape[:-1], bias.size // 2), np.float32)
    state = zeros if state is None else np.where(is_start[..., None], zeros, state)
    outputs, cells = np.split(state, 2, axis=-1)
    gates = np.concatenate([inputs, outputs], axis=-1) @ weights + bias
    taken, kept, offered, shown = np.split(gates, 4, axis=-1)
    cells = _sigmoid(kept) * cells + _sigmoid(taken) * np.tanh(offered)
    outputs = _sigmoid(shown) * np.tanh(cells)
    return outputs, np.concatenate([outputs, cells], axis=-1)


def _sigmoid(values: Array) -> Array:
    return (np.tanh(values / 2) + 1) / 2
