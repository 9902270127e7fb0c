"""`evaluate`: any agent's long-run cost and its gap to the optimum, almost without noise."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from windsched_gym import ErrorProcess, Family, Scenario, ScenarioLike
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_count, check_number
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_gym.families import FamilyLike, load_family
from windsched_solvers.models.laplace import mean_size
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.scoring.actors import Actor, Agent
from windsched_solvers.scoring.agents.independence import SHARED_DRAWS, SLOTS
from windsched_solvers.scoring.agents.suitability import choose_scenario
from windsched_solvers.scoring.batches import Mean
from windsched_solvers.scoring.drift import RegretTally
from windsched_solvers.scoring.score import Evaluation, make_score
from windsched_solvers.solving.recorder import Recorder, Steps
from windsched_solvers.solving.reference import Reference, reference
from windsched_solvers.solving.refinement import NoOptimumError

LANES = 512
SLOTS_PER_ROUND = 256
CUT_SHORT = "max_steps was reached"
_LEAST_ROUNDS = 3  # fewer could not show a drift
_LONGEST_WARM_UP = 20_000
_CLOSE_GAP = 0.04  # an agent beyond this gap gets a wider interval, as its regrets vary more
_PLAIN_WIDENING = 10  # a plain mean would need a hundred times the steps for the same interval


class Rollout:
    """Endless runs of an agent, past their warm-up.

    Attributes:
        are_linked: Whether a probe found that the runs cannot be taken as independent.
    """

    def __init__(
        self,
        agent: Agent,
        scenario: Scenario,
        seed: int,
        deterministic: bool = True,
        error_process: ErrorProcess | None = None,
        family: Family | None = None,
        runs: int = LANES,
    ) -> None:
        seed = check_count("seed", seed, 0)
        env = WindStorageVectorEnv(runs, scenario, None, error_process=error_process)
        self.actor = Actor(agent, deterministic, scenario, seed, env.layout, family)
        varied = _varied_observations(env)
        self.are_linked = self.actor.probe(varied)
        env.np_random = np.random.default_rng(seed)
        seen: Any = slice(None)
        if error_process is not None and isinstance(agent, BuiltInPolicy):
            seen = _own_entries(scenario, len(error_process.features))
        self._recorder = Recorder(env, lambda observations: self.actor(observations[:, seen]))
        with self.actor.seeded():
            self._recorder.skip(min(warm_up_slots(scenario), _LONGEST_WARM_UP))
        self.are_linked |= self.actor.probe(varied)  # some agents change once they have seen data

    def advance(self, slots: int) -> Steps:
        """The next `slots` steps of every run."""
        with self.actor.seeded():
            return self._recorder.record(slots)


def _own_entries(scenario: Scenario, shown: int) -> list[int]:
    """Where a built-in policy's entries lie, when a user's process has `shown` some of its own."""
    prices = {feature.name for feature in scenario.price_features}
    return [k + shown * (name in prices) for k, name in enumerate(scenario.layout.names)]


def _varied_observations(env: WindStorageVectorEnv) -> np.ndarray:
    """The first slots of runs under random actions, by slot and run."""
    seen = [env.reset(seed=0)[0]]
    seen += [
        env.step(env.np_random.uniform(-0.5, 0.5, (env.num_envs, 1)))[0] for _ in range(SLOTS - 1)
    ]
    return np.array(seen)


def evaluate(
    policy: Agent,
    scenario: ScenarioLike = None,
    seed: int = 0,
    *,
    precision: float = 0.0008,
    max_steps: int = 30_000_000,
    deterministic: bool = True,
    error_process: ErrorProcess | None = None,
    family: FamilyLike = None,
    runs: int = LANES,
    progress: Callable[[float], None] | None = None,
    on_first_round: Callable[[FullState, Floats], None] | None = None,
) -> Evaluation:
    """Score an agent by the mean regret along its own runs.

    Where no optimum is known, the score is the plain mean cost, with no gap. The agent acts for
    many runs at once, and is refused if a probe finds that it mixes them. `RegretWrapper` scores an
    agent that cannot act in batches.

    Args:
        policy: An object with `predict`, a torch module, or a function from a batch of
            observations to actions. It may be stochastic or recurrent.
        scenario: The default is the one that the agent records, or else `paper`.
        seed: Decides the errors, and what the agent draws from the global generators of
            `random`, NumPy and torch. Those are left as they were found.
        precision: The runs go on until the gap's interval is this narrow. Past a gap of 4%, the
            width allowed grows a little faster than the gap. A plain mean cost gets ten times
            this width, as a share of itself.
        max_steps: They stop here at the latest, rounded up to a whole round. Where the price
            varies, a round is a whole number of days.
        deterministic: Passed to `predict`.
        error_process: Gives the errors, in place of the scenario's law.
        family: Give the agent the scenario's context in this family. One that records a family
            gets that one's without being asked.
        runs: How many go at once. With fewer, a long warm-up takes less time.
        progress: Called now and then with the share of the work that is done.
        on_first_round: Called with the state and the regret of each step of the first round, if
            an optimum is known.

    Returns:
        The cost and the gap, with their intervals and any notes.

    Examples:
        >>> score = evaluate(lambda seen: 0.25 * (0.6 - seen[:, :1]), "paper", max_steps=1)
        >>> 0 < score.gap < 0.02
        True
    """
    scenario, assumed = choose_scenario(policy, scenario)
    precision = check_number("precision", precision, "above 0", lambda x: x > 0)
    runs = check_count("runs", runs, 64, 65_536)
    # Drift is judged between quarters of a round. Whole days in each leave the daily cycle out.
    length = 4 * scenario.cycle_slots * math.ceil(SLOTS_PER_ROUND / 4 / scenario.cycle_slots)
    most_rounds = math.ceil(check_count("max_steps", max_steps) / (runs * length))
    context = None if family is None else load_family(family)
    rollout = Rollout(policy, scenario, seed, deterministic, error_process, context, runs)
    optimum, notes = _optimum(scenario, error_process)

    tally = RegretTally(rollout.are_linked)
    for rounds in range(1, most_rounds + 1):
        state, offsets, costs = rollout.advance(length)
        scores = costs if optimum is None else optimum.regret(state, offsets)
        if rounds == 1 and optimum is not None and on_first_round is not None:
            on_first_round(state, scores)
        prices = [state.price] if scenario.has_prices else []
        states = np.stack([state.level, *state.offsets.T, state.error, *prices])
        shape = length, runs
        tally.add(scores.reshape(shape), states.reshape(-1, *shape), offsets.reshape(shape))
        excess, margin, _ = tally.estimate()
        allowed = _allowed_margin(scenario, optimum, excess, precision)
        if progress is not None:
            expected = max(_LEAST_ROUNDS, rounds * (margin / allowed) ** 2)
            progress(min(rounds / min(expected, most_rounds), 1.0))
        if rounds >= _LEAST_ROUNDS and margin <= allowed and tally.is_settled():
            break
    else:
        notes += (f"{CUT_SHORT} before the interval was as narrow as asked.",)
    (excess, margin, slots), drift_notes = tally.conclude()
    notes = assumed + notes + rollout.actor.notes + drift_notes
    notes += (SHARED_DRAWS,) if tally.share_luck else ()
    if warm_up_slots(scenario) > _LONGEST_WARM_UP:
        notes += (
            f"The store is large: an agent that hardly steers its level may need more than the "
            f"{_LONGEST_WARM_UP:,} slots of warm-up to settle.",
        )
    return make_score(scenario, optimum, Mean(excess, margin, margin), slots * runs, notes)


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


def _allowed_margin(
    scenario: Scenario, optimum: Reference | None, excess: float, precision: float
) -> float:
    """The half-width at which the runs may stop, given their mean regret or plain cost."""
    if optimum is None:
        # Trading can cancel the cost, and the size of an error then stands in for it.
        size = max(abs(excess), mean_size(scenario) if scenario.has_prices else 0.0)
        return max(_PLAIN_WIDENING * precision / 2 * size, 1e-300)
    most, error = optimum.cost.unit + optimum.error, optimum.error
    distance = max(excess / (_CLOSE_GAP * most), 1.0)
    wanted = precision / 2 * most * distance ** (1.25 if optimum.cost.has_gap else 1)
    return max(wanted - error, wanted / 4, error / 4)
