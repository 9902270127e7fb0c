"""`make_env`: the environments that a learner gets, which all draw on one budget of steps."""

from typing import Any

import numpy as np
from gymnasium.wrappers import TimeLimit

from windsched_bench.training.budget import Budget
from windsched_gym import EPISODE_SLOTS, Scenario
from windsched_gym.checks import check_choice
from windsched_gym.envs.family import WindStorageFamilyEnv
from windsched_gym.envs.family_vector import WindStorageFamilyVectorEnv
from windsched_gym.envs.single import WindStorageDiscreteEnv, WindStorageEnv
from windsched_gym.envs.vector import WindStorageDiscreteVectorEnv, WindStorageVectorEnv
from windsched_gym.envs.vector_conventions import Mask, as_time_limit
from windsched_solvers.scoring.states import read_system

_OPTIONS = ("num_offsets", "max_episode_steps", "autoreset_mode", "render_mode", "step_info")


class EnvMaker:
    """The `make_env` that a learner is called with."""

    def __init__(self, budget: Budget, seed: int) -> None:
        self._budget, self._seeds = budget, np.random.SeedSequence([seed, 3])

    def __call__(
        self,
        num_envs: int | None = None,
        *,
        discrete: bool = False,
        sb3: bool = False,
        **options: Any,
    ) -> Any:
        """Make counted environments. Unless `reset` is given a seed, the run's seed decides them.

        Args:
            num_envs: Make a vector environment of this many. The default is a single one.
            discrete: Use the actions of `WindStorageDiscrete-v0`.
            sb3: Make a Stable-Baselines3 `VecEnv`.
            **options: `num_offsets`, `max_episode_steps`, `autoreset_mode` or `render_mode`, as
                for `gym.make_vec`, and `step_info` with `sb3`. The scenario cannot be changed.

        Returns:
            A Gymnasium environment, a Gymnasium vector environment or a `VecEnv`.
        """
        for name in options:
            check_choice("option of make_env", name, _OPTIONS)
        scenario = self._budget.scenario
        if sb3:
            from windsched_gym.envs.sb3 import WindStorageVecEnv

            count = 1 if num_envs is None else num_envs
            adapter = WindStorageVecEnv(count, scenario, discrete=discrete, **options)
            options.pop("step_info", None)
            adapter.env = self(count, discrete=discrete, **options)
            return adapter
        single, vector = _KINDS[scenario.kind, bool(discrete)]
        if num_envs is not None:
            return self._counted(vector(num_envs, scenario, **options))
        slots = as_time_limit(options.pop("max_episode_steps", EPISODE_SLOTS))
        env = self._counted(single(scenario, **options))
        return env if slots is None else TimeLimit(env, slots)

    def _counted(self, env: Any) -> Any:
        env._budget, env.np_random = self._budget, np.random.default_rng(self._seeds.spawn(1)[0])
        return env


def _keep_scenario(env: Any, scenario: Scenario) -> Scenario:
    if hasattr(env, "_budget") and not hasattr(env, "family") and scenario != env._budget.scenario:
        raise ValueError("a learner trains in the scenario that it is scored in, so that is fixed")
    return scenario


class _Env(WindStorageEnv):
    _budget: Budget

    def step(self, action: Any) -> Any:
        if not (marked := self._budget.take(1)).size:
            return super().step(action)
        before, result = read_system(self).full_state(marked), super().step(action)
        self._budget.record(before, self.scenario.max_offset * np.array(self.state.committed[-1:]))
        return result

    def _configure(self, scenario: Scenario) -> None:
        super()._configure(_keep_scenario(self, scenario))


class _VectorEnv(WindStorageVectorEnv):
    _budget: Budget

    def _run_slot(self, actions: Any, running: Mask | None = None) -> dict[str, Any]:
        """A copy that is not `running` only resets, which is free."""
        copies = np.arange(self.num_envs) if running is None else np.flatnonzero(running)
        copies = copies[self._budget.take(copies.size)]
        if not copies.size:
            return super()._run_slot(actions, running)
        before, info = read_system(self).full_state(copies), super()._run_slot(actions, running)
        self._budget.record(before, self.scenario.max_offset * self.states[-1, copies])
        return info

    def _configure(self, scenario: Scenario) -> None:
        super()._configure(_keep_scenario(self, scenario))


class _DiscreteEnv(_Env, WindStorageDiscreteEnv):
    pass


class _DiscreteVectorEnv(_VectorEnv, WindStorageDiscreteVectorEnv):
    pass


class _FamilyEnv(WindStorageFamilyEnv, _Env):
    pass


class _FamilyVectorEnv(WindStorageFamilyVectorEnv, _VectorEnv):
    pass


class _FamilyDiscreteEnv(WindStorageFamilyEnv, _DiscreteEnv):
    pass


class _FamilyDiscreteVectorEnv(WindStorageFamilyVectorEnv, _DiscreteVectorEnv):
    pass


_KINDS: dict[tuple[str, bool], tuple[Any, Any]] = {  # by kind, and by being discrete
    ("scenario", False): (_Env, _VectorEnv),
    ("scenario", True): (_DiscreteEnv, _DiscreteVectorEnv),
    ("family", False): (_FamilyEnv, _FamilyVectorEnv),
    ("family", True): (_FamilyDiscreteEnv, _FamilyDiscreteVectorEnv),
}
