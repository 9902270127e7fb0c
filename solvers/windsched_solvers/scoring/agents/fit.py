"""Whether an agent belongs in the scenario that it is about to act in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Discrete

from windsched_gym import SCENARIOS, Scenario, ScenarioLike, load_scenario
from windsched_gym.envs.single import WindStorageEnv
from windsched_solvers.scoring.agents.calling import is_sb3
from windsched_solvers.scoring.agents.wrapped import WrappedAgent

USE_WRAPPERS = (
    "If it was trained under wrappers, give it with them, as windsched.WrappedAgent(model, env); "
    "on the command line, name a function that returns that, as file.py:function"
)


def with_own_wrappers(agent: Any) -> Any:
    """A Stable-Baselines3 model behind the wrappers of the environment that it holds."""
    env = agent.get_env() if is_sb3(agent) and hasattr(agent, "get_env") else None
    return agent if env is None else WrappedAgent(agent, env)


def scenario_for(agent: object, scenario: ScenarioLike = None) -> Scenario:
    """`scenario` if one is given, or else the one that `agent` records, or else `paper`."""
    return load_scenario(_recorded(with_own_wrappers(agent)) if scenario is None else scenario)


def check_fit(agent: Any, scenario: Scenario) -> list[str]:
    """Refuse an agent that cannot mean what it would be taken to mean, and note any doubt."""
    acting = with_own_wrappers(agent)
    notes = list(getattr(acting, "scoring_notes", ()))
    # A user's own class may declare loose spaces, but a model's are those of its training.
    notes += check_spaces(acting, scenario, strict=is_sb3(agent) or isinstance(agent, WrappedAgent))
    if is_sb3(agent) and getattr(agent, "_vec_normalize_env", True) is None:
        notes += check_last_observations(vars(agent), scenario) if acting is agent else []
    recorded = _recorded(acting)
    if recorded is not None and recorded != scenario:
        notes.append(_other_scenario(recorded, scenario))
    return notes


def check_spaces(agent: Any, scenario: Scenario, strict: bool) -> list[str]:
    """Compare the spaces that `agent` declares, if any, with the environment's."""
    env, faults = WindStorageEnv(scenario), []
    seen, acted = (getattr(agent, f"{kind}_space", None) for kind in ("observation", "action"))
    if isinstance(seen, Space) and seen != env.observation_space:
        shape = seen.shape if strict else (seen.shape or ())[-1:]
        strict = strict or shape != env.observation_space.shape
        faults.append(f"observes {seen}, and this scenario gives {env.observation_space}")
    if isinstance(acted, Space) and not _is_offset(acted):
        strict = strict or isinstance(acted, Box)
        faults.append(f"acts in {acted}, and the environment takes {env.action_space}")
    messages = [f"agent {fault}. {USE_WRAPPERS}" for fault in faults]
    if strict and messages:
        raise ValueError(f"the {messages[0]}")
    return [f"The {message}." for message in messages]


def check_last_observations(saved: Mapping[str, Any], scenario: Scenario) -> list[str]:
    """Look for signs of a lost normalisation in the attributes that a model is saved with."""
    space: Any = WindStorageEnv(scenario).observation_space
    seen = saved.get("_last_obs")
    if seen is not None and not all(row in space for row in seen.astype(np.float32)):
        raise ValueError(
            "the agent was trained on normalised observations; give the file from "
            f"VecNormalize.save with --normalisation. {USE_WRAPPERS}"
        )
    return []


def _is_offset(space: Space[Any]) -> bool:
    if not isinstance(space, Box):
        return isinstance(space, Discrete)
    unbounded = not space.bounded_below.any() and not space.bounded_above.any()  # as ClipAction's
    return unbounded or bool((space.low == -1).all() and (space.high == 1).all())


def _recorded(agent: object) -> Scenario | None:
    found = getattr(agent, "scenario", None)
    return found if isinstance(found, Scenario) else None


def _other_scenario(recorded: Scenario, scenario: Scenario) -> str:
    name = next((f" ({name})" for name, named in SCENARIOS.items() if named == recorded), "")
    here = scenario.to_dict()
    changes = ", ".join(
        f"{field} = {value}, not {here[field]}"
        for field, value in recorded.to_dict().items()
        if value != here[field]
    )
    return f"The agent was made for another scenario{name}, with {changes}."
