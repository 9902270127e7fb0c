"""`evaluate`: any agent's long-run cost and its gap to the optimum, almost without noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windsched_gym import ErrorProcess, Scenario, ScenarioLike, observation_layout
from windsched_gym.checks import check_count, check_number
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.scoring.actors import Actor, Agent
from windsched_solvers.scoring.agents.fit import scenario_for
from windsched_solvers.scoring.drift import RegretTally
from windsched_solvers.solving.recorder import Recorder, Steps
from windsched_solvers.solving.reference import Reference, reference
from windsched_solvers.solving.refinement import NoOptimumError

LANES = 512
SLOTS_PER_ROUND = 256
_LEAST_ROUNDS = 3
_LONGEST_WARM_UP = 20_000
_CLOSE_GAP = 0.04
_PLAIN_WIDENING = 10


@dataclass(frozen=True)
class Evaluation:
    """An agent's score. Costs are in AWPh per slot, and intervals are 95%.

    Attributes:
        cost: The long-run cost.
        cost_interval: Covers the sampling error.
        gap: `cost / optimal_cost - 1`, never clipped. None where no optimum is known, or where it
            cannot be told from zero, as with a perfect store and bounded errors.
        gap_interval: Covers the sampling error and the optimum's own error.
        optimal_cost: The least long-run cost of any policy, or None where it is not known.
        optimal_cost_error: An estimate of how far that is from the truth.
        steps: The slots that were scored.
        notes: What a reader of these numbers should know.
    """

    cost: float
    cost_interval: tuple[float, float]
    gap: float | None
    gap_interval: tuple[float, float] | None
    optimal_cost: float | None
    optimal_cost_error: float | None
    steps: int
    notes: tuple[str, ...] = ()


class Rollout:
    """`LANES` endless runs of an agent, past their warm-up."""

    def __init__(
        self,
        agent: Agent,
        scenario: Scenario,
        seed: int,
        deterministic: bool = True,
        error_process: ErrorProcess | None = None,
    ) -> None:
        seed = check_count("seed", seed, 0)
        env = WindStorageVectorEnv(LANES, scenario, None, error_process=error_process)
        env.np_random = np.random.default_rng(seed)
        self.actor = Actor(agent, deterministic, scenario, seed, env.layout)
        # A built-in policy knows nothing of what a user's process shows.
        width = observation_layout(scenario).width if isinstance(agent, BuiltInPolicy) else None
        self._walk = Recorder(env, lambda observations: self.actor(observations[:, :width]))
        with self.actor.seeded():
            self._walk.skip(min(warm_up_slots(scenario), _LONGEST_WARM_UP))

    def advance(self, slots: int) -> Steps:
        """The next `slots` steps of every run."""
        with self.actor.seeded():
            return self._walk.record(slots)


def evaluate(
    policy: Agent,
    scenario: ScenarioLike = None,
    seed: int = 0,
    *,
    precision: float = 0.0008,
    max_steps: int = 30_000_000,
    deterministic: bool = True,
    error_process: ErrorProcess | None = None,
    progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """Score an agent by the mean regret along its own runs.

    Where no optimum is known, the score is the plain mean cost, with no gap.

    Args:
        policy: An object with Stable-Baselines3's `predict`, a torch module, or a function from
            a batch of observations to actions. It may be stochastic or recurrent.
        scenario: The default is the one that the agent records, or else `paper`.
        seed: Decides the errors, and what the agent draws from the global generators of
            `random`, NumPy and torch. Those are left as they were found.
        precision: The runs go on until the gap's interval is this narrow. Past a gap of 4%, the
            width allowed grows a little faster than the gap. A plain mean cost gets ten times
            this width, as a share of itself.
        max_steps: They stop here at the latest, rounded up to a whole round.
        deterministic: Passed to `predict`.
        error_process: Gives the errors, in place of the scenario's law.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The cost and the gap, with their intervals and any notes.

    Examples:
        >>> score = evaluate(lambda seen: 0.25 * (0.6 - seen[:, :1]), "paper", max_steps=1)
        >>> 0 < score.gap < 0.02
        True
    """
    scenario = scenario_for(policy, scenario)
    precision = check_number("precision", precision, "above 0", lambda x: x > 0)
    most_rounds = math.ceil(check_count("max_steps", max_steps) / (LANES * SLOTS_PER_ROUND))
    rollout = Rollout(policy, scenario, seed, deterministic, error_process)
    optimum, notes = _optimum(scenario, error_process)

    tally = RegretTally()
    for rounds in range(1, most_rounds + 1):
        situation, offsets, costs = rollout.advance(SLOTS_PER_ROUND)
        scores = costs if optimum is None else optimum.regret(situation, offsets)
        states = np.stack([situation.level, *situation.offsets.T, situation.error])
        shape = SLOTS_PER_ROUND, LANES
        tally.add(scores.reshape(shape), states.reshape(-1, *shape), offsets.reshape(shape))
        excess, margin, _ = tally.estimate()
        allowed = _allowed_margin(optimum, excess, precision)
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

    cost, steps = excess + (optimum.gain if optimum else 0.0), slots * LANES
    low, high = interval = cost - margin, cost + margin
    if optimum is None:
        return Evaluation(cost, interval, None, None, None, None, steps, notes)
    gain, error = optimum.gain, optimum.error
    if not optimum.has_gap:
        notes += ("The optimal cost cannot be told from zero, so there is no gap.",)
        return Evaluation(cost, interval, None, None, gain, error, steps, notes)
    gaps = low / (gain + error) - 1, high / (gain - error) - 1
    return Evaluation(cost, interval, excess / gain, gaps, gain, error, steps, notes)


def _optimum(
    scenario: Scenario, error_process: ErrorProcess | None
) -> tuple[Reference | None, tuple[str, ...]]:
    """The reference if there is one, and what to say about it."""
    if error_process is not None:
        return None, ("No optimum is known for an error process of your own, so there is no gap.",)
    try:
        optimum = reference(scenario)
    except NoOptimumError as refusal:
        return None, (f"There is no gap, because {refusal}.",)
    return optimum, optimum.notes


def _allowed_margin(optimum: Reference | None, excess: float, precision: float) -> float:
    """The half-width at which the runs may stop, given their mean regret or plain cost."""
    if optimum is None:
        return max(_PLAIN_WIDENING * precision / 2 * excess, 1e-300)
    most, error = optimum.gain + optimum.error, optimum.error
    distance = max(excess / (_CLOSE_GAP * most), 1.0)
    wanted = precision / 2 * most * distance ** (1.25 if optimum.has_gap else 1)
    return max(wanted - error, wanted / 4, error / 4)
