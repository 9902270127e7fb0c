"""`evaluate`: any agent's long-run cost and its gap to the optimum, almost without noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windsched_gym import Scenario, ScenarioLike
from windsched_gym.checks import check_count, check_number
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.scoring.actors import Actor, Agent
from windsched_solvers.scoring.agents.fit import scenario_for
from windsched_solvers.scoring.drift import RegretTally
from windsched_solvers.scoring.regret import regret
from windsched_solvers.solving.solution import reference

LANES = 512
SLOTS_PER_ROUND = 256
_LEAST_ROUNDS = 3
_LONGEST_WARM_UP = 20_000
_CLOSE_GAP = 0.04


@dataclass(frozen=True)
class Evaluation:
    """An agent's score. Costs are in AWPh per slot, and intervals are 95%.

    Attributes:
        gap: `cost / optimal_cost - 1`, never clipped. None where the optimal cost cannot be told
            from zero, as with a perfect store and bounded errors.
        gap_interval: Covers the sampling error and the optimum's discretisation error.
        steps: The slots that were scored.
        notes: What a reader of these numbers should know.
    """

    cost: float
    cost_interval: tuple[float, float]
    gap: float | None
    gap_interval: tuple[float, float] | None
    optimal_cost: float
    optimal_cost_error: float
    steps: int
    notes: tuple[str, ...] = ()


class Rollout:
    """`LANES` endless runs of an agent, past their warm-up."""

    def __init__(
        self, agent: Agent, scenario: Scenario, seed: int, deterministic: bool = True
    ) -> None:
        self.actor = Actor(agent, deterministic, scenario, check_count("seed", seed, 0))
        self._env = WindStorageVectorEnv(LANES, scenario, max_episode_steps=None)
        self._observations, _ = self._env.reset(seed=check_count("seed", seed, 0))
        with self.actor.seeded():
            for _ in range(min(warm_up_slots(scenario), _LONGEST_WARM_UP)):
                self._step()

    def advance(self, slots: int) -> Floats:
        """The level, offset, last error and decision of each step: shape (4, slots, LANES)."""
        env, steps = self._env, np.empty((4, slots, LANES))
        with self.actor.seeded():
            for slot in range(slots):
                steps[:3, slot] = env.level, env.offset, env.error
                self._step()
                steps[3, slot] = env.offset
        return steps

    def _step(self) -> None:
        self._observations = self._env.step(self.actor(self._observations))[0]


def evaluate(
    policy: Agent,
    scenario: ScenarioLike = None,
    seed: int = 0,
    *,
    precision: float = 0.0008,
    max_steps: int = 30_000_000,
    deterministic: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """Score an agent by the mean regret along its own runs.

    Args:
        policy: An object with Stable-Baselines3's `predict`, a torch module, or a function from
            a batch of observations to actions. It may be stochastic or recurrent.
        scenario: The default is the one that the agent records, or else `paper`.
        seed: Decides the errors, and what the agent draws from the global generators of
            `random`, NumPy and torch. Those are left as they were found.
        precision: The runs go on until the gap's interval is this narrow. Past a gap of 4%, the
            width allowed grows a little faster than the gap.
        max_steps: They stop here at the latest, rounded up to a whole round.
        deterministic: Passed to `predict`.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The cost and the gap, with their intervals and any notes.
    """
    scenario = scenario_for(policy, scenario)
    precision = check_number("precision", precision, "above 0", lambda x: x > 0)
    most_rounds = math.ceil(check_count("max_steps", max_steps) / (LANES * SLOTS_PER_ROUND))
    rollout = Rollout(policy, scenario, seed, deterministic)
    solution, optimum = reference(scenario)
    gain, notes = optimum.gain, solution.notes
    has_gap = gain > 10 * optimum.error

    tally = RegretTally()
    for rounds in range(1, most_rounds + 1):
        run = rollout.advance(SLOTS_PER_ROUND)
        tally.add(regret(scenario, *run), states=run[:-1], decisions=run[-1])
        excess, margin, _ = tally.estimate()
        distance = max(excess / (_CLOSE_GAP * (gain + optimum.error)), 1.0)
        wanted = precision / 2 * (gain + optimum.error) * distance ** (1.25 if has_gap else 1)
        allowed = max(wanted - optimum.error, wanted / 4, optimum.error / 4)
        if progress is not None:
            expected = max(_LEAST_ROUNDS, rounds * (margin / allowed) ** 2)
            progress(min(rounds / min(expected, most_rounds), 1.0))
        if rounds >= _LEAST_ROUNDS and margin <= allowed and tally.is_settled():
            break
    else:
        notes += ("max_steps was reached before the interval was as narrow as asked.",)
    (excess, margin, slots), drift_notes = tally.conclude()
    notes += rollout.actor.notes + drift_notes
    if warm_up_slots(scenario) > _LONGEST_WARM_UP:
        notes += (
            f"The store is large: an agent that hardly steers its level may need more than the "
            f"{_LONGEST_WARM_UP:,} slots of warm-up to settle.",
        )

    cost, steps = gain + excess, slots * LANES
    interval = cost - margin, cost + margin
    if not has_gap:
        notes += ("The optimal cost cannot be told from zero, so there is no gap.",)
        return Evaluation(cost, interval, None, None, gain, optimum.error, steps, notes)
    gaps = interval[0] / (gain + optimum.error) - 1, interval[1] / (gain - optimum.error) - 1
    return Evaluation(cost, interval, excess / gain, gaps, gain, optimum.error, steps, notes)
