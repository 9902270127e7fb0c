"""The actions, reset options and `info` keys that every environment shares."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from windsched_gym.checks import check_choice, check_count, check_number
from windsched_gym.scenario import Scenario

DEFAULT_NUM_OFFSETS = 33
INFO_KEYS = ("cost", "discarded", "reserve", "storage_loss", "level", "error", "trade")
RENDER_MODES = ["human", "rgb_array", "ansi"]


def action_space() -> Box:
    """The offset to commit, over `max_offset`."""
    return Box(-1.0, 1.0, (1,), dtype=np.float32)


def discrete_actions(num_offsets: int = DEFAULT_NUM_OFFSETS) -> NDArray[np.float64]:
    """The continuous action that each discrete action stands for: even steps from -1 to 1."""
    return np.linspace(-1.0, 1.0, check_count("num_offsets", num_offsets, 2, 100_001))


def as_actions(actions: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Return continuous actions as an array. Another shape, NaN or a non-number is refused."""
    array = np.asarray(actions)
    if array.dtype.kind not in "fiu":
        raise ValueError(f"action must hold real numbers, got {actions!r:.80}")
    if array.shape != shape:
        raise ValueError(f"action must have shape {shape}, got shape {array.shape}")
    if np.isnan(array).any():
        raise ValueError("action is NaN; expected a number from -1 to 1")
    return array.astype(np.float64, order="C")


def as_indices(actions: Any, shape: tuple[int, ...], count: int) -> NDArray[np.integer]:
    """Return discrete actions as an array. Anything but indices below `count` is refused."""
    array = np.asarray(actions)
    if array.shape != shape:
        raise ValueError(f"action must have shape {shape}, got shape {array.shape}")
    if array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count:
        raise ValueError(f"action must be an integer from 0 to {count - 1}, got {actions!r:.80}")
    return array


def requested_level(options: dict[str, Any] | None, scenario: Scenario) -> float | None:
    """The level in AWPh that `reset`'s options ask for, if any."""
    for name in options or ():
        check_choice("reset option", name, ["level"])
    if not options:
        return None
    allowed = f"from 0 to the capacity, {scenario.capacity:g} AWPh"
    return check_number("level", options["level"], allowed, lambda x: 0 <= x <= scenario.capacity)
