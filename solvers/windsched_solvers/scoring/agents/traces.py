"""Signs of a lost normalisation in what a Stable-Baselines3 model keeps from its training.

`VecNormalize` leaves the observation space as it is, and is not saved with the model. The model
does keep the last observations that it saw, and sometimes the same ones before normalisation.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windsched_gym import Family, Scenario
from windsched_gym.advice import advice
from windsched_gym.dynamics import State, make_plant, observe
from windsched_gym.families import Setting
from windsched_gym.layout import FORECAST_LEVEL, LEVEL
from windsched_solvers.scoring.agents.calling import OWN_LOOP

_TOLERANCE = 1e-5
_GIVE_IT = (
    "load the file from VecNormalize.save too: with --normalisation for a zip, or in the "
    f"environment that WrappedAgent is given; or {OWN_LOOP}"
)
_NORMALISED = f"the agent was trained on normalised observations; {_GIVE_IT}"


def check_last_observations(saved: Mapping[str, Any], scenario: Setting) -> list[str]:
    """Refuse a model that surely saw normalised observations, and note one that may have."""
    seen, raw = saved.get("_last_obs"), saved.get("_last_original_obs")
    if seen is None:
        return note_lost_normalisation(saved)
    space = scenario.layout.space()
    possible = all(row in space for row in seen.astype(np.float32))
    if isinstance(scenario, Family):  # each row obeys a store of its own
        if possible:
            return note_lost_normalisation(saved)
        raise ValueError(advice(_NORMALISED))
    if possible and all(_obeys(row, scenario) for row in seen):
        return []
    # Raw observations that obey this store, and would not obey any other, rule out another store.
    telling = [] if raw is None else [r for r in raw if r[FORECAST_LEVEL] not in (0, 1, r[LEVEL])]
    if not possible or (telling and all(_obeys(row, scenario) for row in telling)):
        raise ValueError(advice(_NORMALISED))
    return [
        "The last observation of the agent's training cannot arise in this scenario. It was "
        "trained in another, or on changed observations. If they were normalised, "
        + advice(f"{_GIVE_IT}.")
    ]


def note_lost_normalisation(saved: Mapping[str, Any]) -> list[str]:
    """Note a model that is about to act without the `VecNormalize` that it seems to have had."""
    seen, raw, held = (
        saved.get(name) for name in ("_last_obs", "_last_original_obs", "_vec_normalize_env")
    )
    if held is not None:
        had_one = held.norm_obs
    elif "buffer_size" not in saved:  # an on-policy model keeps raw observations for no other cause
        had_one = raw is not None
    else:
        space = saved["observation_space"]
        loaded = seen is not None and saved.get("env") is None
        had_one = loaded and not all(row in space for row in np.asarray(seen, space.dtype))
    note = f"The agent was trained under VecNormalize. If that scaled observations, {_GIVE_IT}."
    return [advice(note)] if had_one else []


def _obeys(row: np.ndarray, scenario: Scenario) -> bool:
    """Whether the forecast level is what the level and the committed offsets make it."""
    plant, layout = make_plant(scenario), scenario.layout
    committed = tuple(float(row[i]) for i in layout.offsets)
    state = State(float(row[LEVEL]) * scenario.capacity, committed, 0.0)
    return abs(observe(plant, state)[FORECAST_LEVEL] - row[FORECAST_LEVEL]) <= _TOLERANCE
