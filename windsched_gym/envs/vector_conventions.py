"""Gymnasium's conventions for vector environments: seeds, reset masks and the layout of `info`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_count
from windsched_gym.envs.spaces import INFO_KEYS

Mask = NDArray[np.bool_]
Seeds = int | Sequence[int | None] | None

_ALL_KEYS = (*INFO_KEYS, *(f"_{key}" for key in INFO_KEYS))


def as_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    """The mode itself, or the mode of that name."""
    if not isinstance(mode, AutoresetMode):
        check_choice("autoreset_mode", mode, [known.value for known in AutoresetMode])
    return AutoresetMode(mode)


def as_time_limit(slots: int | None) -> int | None:
    """The slots after which a copy is truncated, or None for never. Gymnasium writes that as -1."""
    return None if slots in (None, -1) else check_count("max_episode_steps", slots)


def as_reset_mask(mask: Any, count: int) -> Mask:
    """Which copies to reset. None is for all."""
    array = np.ones(count, bool) if mask is None else np.asarray(mask)
    if array.shape != (count,) or array.dtype != bool or not array.any():
        raise ValueError(f"reset_mask must be {count} booleans, not all false, got {mask!r:.80}")
    return array


def split_seeds(seed: Seeds, mask: Mask) -> tuple[int | None, dict[int, int]]:
    """The new seed of the shared generator, if any, and those of copies that get their own."""
    if seed is None:
        return None, {}
    runs = np.flatnonzero(mask).tolist()
    if isinstance(seed, Sequence | np.ndarray):
        if len(seed) != mask.size:
            raise ValueError(
                f"seed must list {mask.size} seeds, one for each copy, got {len(seed)}"
            )
        return None, {i: check_count("seed", seed[i], 0) for i in runs if seed[i] is not None}
    first = check_count("seed", seed, 0)
    # Seeding the shared generator would send the other copies through their errors again.
    return (first, {}) if mask.all() else (None, {i: first + i for i in runs})


def vector_info(rows: Floats, present: bool) -> dict[str, Any]:
    """A row for each of `INFO_KEYS` as an `info`, with Gymnasium's masks."""
    return dict(zip(_ALL_KEYS, (*rows, *np.full(rows.shape, present)), strict=True))


def merged(info: dict[str, Any], other: dict[str, Any], mask: Mask) -> dict[str, Any]:
    """`info`, with the entries of `other` for the copies in `mask`."""
    return {key: np.where(mask, other[key], values) for key, values in info.items()}


def with_final(
    info: dict[str, Any], start: dict[str, Any], observations: np.ndarray, ended: Mask
) -> dict[str, Any]:
    """The `info` of a step in which the `ended` copies were reset at once, and gave `start`."""
    last = np.full(ended.size, None, object)
    for run in np.flatnonzero(ended):
        last[run] = observations[run]
    return merged(info, start, ended) | {
        "final_obs": last,
        "_final_obs": ended.copy(),
        "final_info": {key: values * ended for key, values in info.items()},
        "_final_info": ended.copy(),
    }
