"""The regret of a step: what a decision costs in the long run, beyond the optimal gain.

    regret = E[cost | s] + E[V(s') | s, a] - V(s) - optimal gain

V is the optimal potential, and the expectations are over the true error law. The V terms cancel
along any run, so the mean regret is the agent's long-run cost less the optimal gain, whatever
the agent and whatever the error in V.
"""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from windsched_gym import Scenario
from windsched_gym.compiled import compiled
from windsched_gym.envs.single import WindStorageEnv
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.models.laplace import expected_cost
from windsched_solvers.models.optimum import Optimum
from windsched_solvers.models.quadrature import (
    System,
    allocate_outcomes,
    expected_potential,
    outcomes,
    potential_at,
)
from windsched_solvers.solving.solution import reference
from windsched_solvers.threads import chunks, thread_map


def regret(
    scenario: Scenario, level: ArrayLike, offset: ArrayLike, error: ArrayLike, decision: ArrayLike
) -> Floats:
    """The regret in AWPh of each `decision`, the next slot's offset in AWP.

    The state is the `level` in AWPh, and the committed `offset` and last `error` in AWP.
    """
    optimum = reference(scenario).optimum
    return adjusted_costs(scenario, optimum, level, offset, error, decision) - optimum.gain


def adjusted_costs(scenario: Scenario, optimum: Optimum, *step: ArrayLike) -> Floats:
    """`E[cost | s] + E[V(s') | s, a] - V(s)` under `optimum`'s V, for a step as in `regret`."""
    level, offset, error, decision = map(np.asarray, step)
    carried = scenario.error_correlation * error
    mean = (offset + carried) * scenario.slot_hours
    aim = (decision + scenario.error_correlation * carried) * scenario.slot_hours
    steps = np.stack(np.broadcast_arrays(level, mean, aim), axis=-1)
    flat = steps.reshape(-1, 3)
    parts = thread_map(
        lambda part: _adjusted_costs(optimum.system, optimum.potential, flat[part]),
        chunks(len(flat), 8192),
    )
    return np.concatenate(parts).reshape(steps.shape[:-1])


@compiled
def _adjusted_costs(system: System, potential: Floats, steps: Floats) -> Floats:
    points = allocate_outcomes(system)
    result = np.empty(len(steps))
    for i in range(len(steps)):
        level, mean, aim = steps[i, 0], steps[i, 1], steps[i, 2]
        count = outcomes(system, level, mean, points)
        result[i] = (
            expected_cost(level, mean, system.store, system.weight, system.law)
            + expected_potential(system.knots, potential, points, count, aim)[0]
            - potential_at(system, potential, level, mean)
        )
    return result


class RegretWrapper(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Adds each step's `regret`, in AWPh, to `info`.

    Its mean over a long run, divided by `optimal_cost`, is the agent's gap. The potential comes
    from a grid, so a near-optimal step can have a slightly negative regret. It is never clipped.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, WindStorageEnv):
            raise TypeError(
                f"RegretWrapper takes WindStorage-v0 or WindStorageDiscrete-v0, got {env}"
            )
        self._inner = env.unwrapped
        if self._inner.has_own_errors:
            raise TypeError(
                "no optimum is known for real errors or your own, so there is no regret"
            )
        self.optimal_cost = reference(self._inner.scenario).solution.gain

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        inner = self._inner
        state = inner.level, inner.offset, inner.error
        observation, reward, terminated, truncated, info = self.env.step(action)
        info["regret"] = float(regret(inner.scenario, *state, inner.offset))
        return observation, reward, terminated, truncated, info
