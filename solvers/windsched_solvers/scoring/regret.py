"""`RegretWrapper` and `VectorRegretWrapper`: regrets and a score, in the user's own loop."""

from dataclasses import replace
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from windsched_gym import Family
from windsched_gym.envs.single import WindStorageEnv
from windsched_solvers.scoring.agents.snapshot import IS_PROBE
from windsched_solvers.scoring.agents.wrappers import setting_in
from windsched_solvers.scoring.meter import Meter
from windsched_solvers.scoring.score import Evaluation
from windsched_solvers.scoring.states import of_each, read_system, recover_ends, states_of
from windsched_solvers.scoring.tally import STEP
from windsched_solvers.solving.reference import reference

_NO_OPTIMUM = (
    "no optimum is known for real errors or for errors of your own, so there is no regret; "
    "evaluate and evaluate_replay give the cost"
)


class _Scoring:
    _meter: Meter
    env: Any

    def score(self) -> Evaluation:
        """Score the steps so far, without the warm-up after each reset.

        Where the price varies, only whole days count.

        If the resets depended on the state, or the warm-up was too short, a note says so. The
        interval is then wider, and has no upper end if the steps cannot show the long run at all.

        Returns:
            The long-run cost and the gap, with their intervals and any notes.

        Raises:
            ValueError: No steps lay beyond a warm-up.
        """
        score = self._meter.score()
        if score.scenario is None and isinstance(family := setting_in(self.env), Family):
            return replace(score, scenario=family, scenario_name=family.name)
        return score

    def clear(self) -> None:
        """Forget the steps so far, such as those of training. The environment is not touched."""
        self._meter.clear()


class RegretWrapper(_Scoring, gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Adds each step's `regret`, in AWPh, to `info`, and scores the steps that pass through it.

    The mean regret over a long run, divided by `gap_unit`, is exactly the agent's gap. A single
    step's regret is what its decision loses, plus the error of the solver's grid in that state. So
    it can be negative, or large for the best decision. `Solution.advantage` judges one decision.

    Put it inside all other wrappers, and run the agent by any means. It reads the system's own
    state, so the score is right whatever lies outside it. In a family, each episode is measured
    against the optimum of its own system, which is solved when the episode starts.

    Args:
        env: A single environment of windsched, with the scenario's own errors.
        warm_up: The steps after each reset that `score` leaves out. The default suits the
            scenario, and is at most 336.

    Raises:
        TypeError: The errors are real ones, or your own. No optimum is known for those.
        NoOptimumError: The scenario's optimum is out of reach.

    Examples:
        >>> env = RegretWrapper(gymnasium.make("WindStorage-v0", scenario="small"))
        >>> _ = env.reset(seed=0)
        >>> all(env.step([1.0])[4]["regret"] > env.optimal_cost for _ in range(300))
        True
        >>> env.score().gap > 1
        True
    """

    def __init__(self, env: gymnasium.Env, warm_up: int | None = None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, warm_up=warm_up)
        gymnasium.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, WindStorageEnv):
            raise TypeError(f"RegretWrapper takes a single environment of windsched, got {env}")
        self._system, self._meter = env.unwrapped, Meter(1, warm_up)
        _check_errors(self._system)
        reference(self._system.scenario)

    @property
    def optimal_cost(self) -> float:
        """The optimal long-run cost of the environment's scenario, in AWPh per slot."""
        return reference(self._system.scenario).gain

    @property
    def gap_unit(self) -> float:
        """The mean regret that is a gap of 1. At a constant price it is `optimal_cost`."""
        return reference(self._system.scenario).cost.unit

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, info | {"regret": 0.0}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if IS_PROBE.get():
            step, regret = self.env.step(action), 0.0
        else:
            if self._system.has_own_errors:
                raise TypeError(_NO_OPTIMUM)
            before, step = read_system(self._system), self.env.step(action)
            regret = self._meter.measure(before, states_of(self._system))["regret"].item()
        step[4]["regret"] = regret
        return step


class VectorRegretWrapper(_Scoring, VectorWrapper):
    """`RegretWrapper` for a vector environment. `info` gets `regret` and its mask `_regret`.

    A step that resets a copy has no regret, whichever way the environment resets.

    Args:
        env: From `gym.make_vec`: native, "sync" or "async".
        warm_up: The steps after each reset that `score` leaves out.

    Examples:
        >>> envs = VectorRegretWrapper(gymnasium.make_vec("WindStorage-v0", 64, scenario="small"))
        >>> _ = envs.reset(seed=0)
        >>> for _ in range(400):
        ...     _ = envs.step(np.zeros((64, 1)))
        >>> round(envs.score().gap, 1)
        1.2
    """

    def __init__(self, env: VectorEnv, warm_up: int | None = None) -> None:
        if not isinstance(env, VectorEnv) or not hasattr(env.unwrapped, "get_attr"):
            raise TypeError(
                f"VectorRegretWrapper takes what gym.make_vec gives, got {env!r:.80}; in another "
                "library's vector environment, put a RegretWrapper around the single one"
            )
        VectorWrapper.__init__(self, env)
        self._meter = Meter(env.num_envs, warm_up)
        try:
            self.get_attr("has_own_errors")
        except AttributeError:
            raise TypeError(f"VectorRegretWrapper takes windsched's copies, got {env}") from None
        _check_errors(env.unwrapped)
        reference(self.get_attr("scenario")[0])

    @property
    def optimal_cost(self) -> np.ndarray:
        """The optimal long-run cost of each copy's scenario, in AWPh per slot."""
        return np.array([own.value for own in self._meter.optimal_costs(self.get_attr("scenario"))])

    @property
    def gap_unit(self) -> np.ndarray:
        """For each copy, the mean regret that is a gap of 1."""
        return np.array([own.unit for own in self._meter.optimal_costs(self.get_attr("scenario"))])

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        observations, info = self.env.reset(seed=seed, options=options)
        absent = np.zeros(self.num_envs, bool)
        return observations, info | {"regret": 0.0 * absent, "_regret": absent}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if IS_PROBE.get():
            step, steps = self.env.step(actions), np.zeros(self.num_envs, STEP)
        else:
            _check_errors(system := self.env.unwrapped)
            before, step, after = read_system(system), self.env.step(actions), states_of(system)
            steps = self._meter.measure(before, after, recover_ends(before.states, after, step[4]))
        step[4].update(regret=steps["regret"].copy(), _regret=steps["has_regret"].copy())
        return step

    def __getattr__(self, name: str) -> Any:
        if name in ("call", "get_attr", "set_attr"):  # Gymnasium's own wrappers hide these
            return getattr(self.env.unwrapped, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def _check_errors(system: Any) -> None:
    if any(of_each(system, "has_own_errors")):
        raise TypeError(_NO_OPTIMUM)
