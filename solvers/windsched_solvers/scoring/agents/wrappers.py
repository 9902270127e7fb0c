"""Reads the wrappers of a Gymnasium or Stable-Baselines3 environment as stages."""

from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium import vector, wrappers

from windsched_gym import Scenario
from windsched_solvers.scoring.agents.calling import is_sb3
from windsched_solvers.scoring.agents.stages import (
    IN_PREDICT,
    History,
    MapActions,
    MapObservations,
    Normalise,
    Stage,
    batched,
)

# These touch rewards, records or pictures alone, or change the kind of array.
_HARMLESS = {
    *("Autoreset", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "DictInfoToList"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("RewardWrapper", "VectorRewardWrapper", "NormalizeReward", "ArrayConversion"),
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RegretWrapper"),
    *("Wrapper", "VectorWrapper"),
}
# These count time in episodes or skip slots, and a score is of one endless run.
_UNSCORABLE = {"TimeAwareObservation", "MaxAndSkipObservation", "StickyAction", "RepeatAction"}
_OUT_OF_REACH = "the agent's wrappers are in other processes; give WrappedAgent the same ones in"


@dataclass
class Setting:
    """What stood between an agent and the system: `stages`, outermost first, down to `base`."""

    stages: list[Stage] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    base: Any = None
    scenario: Scenario | None = None


def read_wrappers(env: Any) -> Setting:
    """Follow `env` down to the system. Of several copies, the first speaks for all."""
    setting = Setting()
    while (inner := _inner(env)) is not None:
        if "envs" not in vars(env) and not isinstance(env, vector.AsyncVectorEnv):
            setting.stages += _stages(env, inner, setting.notes)
        env = inner
    setting.base, setting.scenario = env, _scenario(env)
    return setting


def single_space(env: Any, kind: str) -> gymnasium.Space[Any]:
    """The "observation" or "action" space of one copy in `env`."""
    prefix = "single_" if isinstance(env, vector.VectorEnv) else ""
    return getattr(env, f"{prefix}{kind}_space")


def _inner(env: Any) -> Any:
    if isinstance(env, gymnasium.Wrapper | vector.VectorWrapper):
        return env.env
    if isinstance(env, vector.AsyncVectorEnv):
        twin = env.env_fns[0]()
        if twin.has_wrapper_attr("obs_rms"):
            raise ValueError(f"{_OUT_OF_REACH} a SyncVectorEnv, with their statistics")
        return twin
    return vars(env).get("venv") or next(iter(vars(env).get("envs", ())), None)


def _scenario(base: Any) -> Scenario | None:
    if not isinstance(base, gymnasium.Env | vector.VectorEnv) and not is_sb3(base):
        raise TypeError(f"expected a Gymnasium or Stable-Baselines3 environment, got {base!r:.80}")
    if not is_sb3(base):
        found = getattr(base, "scenario", None)
    elif getattr(base, "closed", False):
        return None
    elif any(
        base.env_is_wrapped(kind, 0)[0]
        for kind in (gymnasium.ObservationWrapper, gymnasium.ActionWrapper)
    ):
        raise ValueError(f"{_OUT_OF_REACH} a DummyVecEnv")
    else:
        found = base.get_attr("scenario", 0)[0] if base.has_attr("scenario") else None
    return found if isinstance(found, Scenario) else None


def _stages(wrapper: Any, inner: Any, notes: list[str]) -> list[Stage]:
    name = type(wrapper).__name__
    seen, acted = single_space(inner, "observation"), single_space(wrapper, "action")
    # The class that wrote the wrapper's `step` says what it does, whatever a subclass is called.
    author = next(k for k in type(wrapper).__mro__ if {"step", "step_wait"} & set(vars(k))).__name__
    if _UNSCORABLE & {kind.__name__ for kind in type(wrapper).__mro__}:
        raise ValueError(f"the wrapper {name} has no meaning in an endless run; {IN_PREDICT}")
    if author == "VecNormalize":
        return _normalise(wrapper, notes, wrapper.clip_obs) if wrapper.norm_obs else []
    if isinstance(wrapper, wrappers.NormalizeObservation | wrappers.vector.NormalizeObservation):
        return _normalise(wrapper, notes, np.inf)
    if author == "VecFrameStack":
        axis = 1 if wrapper.stacked_obs.channels_first else -1
        count = wrapper.stacked_obs.n_stack
        return [History(count, 0, lambda frames: np.concatenate(frames.swapaxes(0, 1), axis))]
    if isinstance(wrapper, wrappers.FrameStackObservation):
        padding = None if wrapper.padding_type == "reset" else wrapper.padding_value
        return [History(wrapper.stack_size, padding, lambda frames: frames)]
    if isinstance(wrapper, wrappers.DelayObservation):
        return [History(wrapper.delay + 1, 0, lambda frames: frames[:, 0])]
    if isinstance(
        wrapper,
        wrappers.vector.VectorizeTransformObservation | wrappers.vector.VectorizeTransformAction,
    ):
        return _stages(wrapper.wrapper, inner, notes)
    if author == "ObservationWrapper":
        return [MapObservations(batched(wrapper, "observation", seen, by_row=True))]
    if author == "VectorObservationWrapper":
        return [MapObservations(batched(wrapper, "observations", seen, by_row=False))]
    if author == "ActionWrapper":
        return [MapActions(batched(wrapper, "action", acted, by_row=True), acted)]
    if author == "VectorActionWrapper":
        return [MapActions(batched(wrapper, "actions", acted, by_row=False), acted)]
    if author not in _HARMLESS:
        if (seen, acted) != (single_space(wrapper, "observation"), single_space(inner, "action")):
            raise ValueError(f"what the wrapper {name} does cannot be repeated; {IN_PREDICT}")
        notes.append(
            f"The wrapper {name} is taken to leave observations and actions as they are. If it "
            "changes them, this is not the agent that was trained."
        )
    return []


def _normalise(wrapper: Any, notes: list[str], clip: float) -> list[Stage]:
    statistics = wrapper.obs_rms
    if not np.any(statistics.mean) and np.all(statistics.var == 1):
        notes.append(
            f"{type(wrapper).__name__} has seen no observation. If the agent was trained with it, "
            "load the statistics from that training."
        )
    return [Normalise(statistics, wrapper.epsilon, clip)]
