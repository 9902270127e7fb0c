"""Scores on real errors. No optimum is known there, so there is a cost and never a gap."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from windsched_gym import EPISODE_SLOTS, Scenario, ScenarioLike
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_count
from windsched_gym.envs.replay import WindStorageReplayEnv
from windsched_gym.envs.spaces import INFO_KEYS
from windsched_gym.wind import ForecastErrors
from windsched_solvers.scoring.actors import Actor, Agent
from windsched_solvers.scoring.agents.suitability import choose_scenario

_RESAMPLES = 2000
_LEAST_BLOCKS = 20  # in short data the blocks shrink, to leave this many
_DRAWN_PRICES = (
    "Only the errors are real. The prices are drawn from the scenario's law, and their time of day "
    "is not that of the wind."
)


@dataclass(frozen=True)
class ReplayScore:
    """An agent's score on real errors. Energies are averages in AWPh per slot.

    Attributes:
        cost: The mean cost, which includes any trade.
        cost_interval: Its 95% interval, from resampling blocks of slots.
        discarded: The surplus that the store could not take.
        reserve: The shortfall that the store could not give.
        storage_loss: The energy lost in charging and discharging.
        slots: The slots that were run.
        block_slots: The length of the blocks that were resampled.
        notes: What a reader of these numbers should know.
        scenario: The system that the errors were run through.
        scenario_name: That in words, such as "small" or "paper with capacity = 0.5".
    """

    cost: float
    cost_interval: tuple[float, float]
    discarded: float
    reserve: float
    storage_loss: float
    slots: int
    block_slots: int
    notes: tuple[str, ...] = ()
    scenario: Scenario | None = field(default=None, repr=False)
    scenario_name: str = ""


def replay(
    agent: Agent | Actor,
    scenario: Scenario,
    errors: ForecastErrors,
    level: float | None = None,
    progress: Callable[[float], None] | None = None,
    seed: int = 0,
) -> dict[str, Floats]:
    """One unbroken run over all `errors`, from `level` in AWPh or else from half full.

    Returns each slot's `offset` in AWP, and the values of its `info`. Give an `Actor` to choose
    the seed of a stochastic agent, or to read its notes afterwards. `seed` decides any prices.
    """
    env = WindStorageReplayEnv(errors, scenario, split="all")
    act = agent if isinstance(agent, Actor) else Actor(agent, scenario=scenario)
    start = scenario.capacity / 2 if level is None else level
    observation, _ = env.reset(seed=seed, options={"start": 0, "level": start})
    rows = np.empty((len(errors), 1 + len(INFO_KEYS)))
    with act.seeded():
        for slot, row in enumerate(rows):
            offset = env.offset
            observation, _, _, _, info = env.step(act(observation[None])[0])
            row[:] = offset, *(info[key] for key in INFO_KEYS)
            if progress is not None and slot % 4096 == 0:
                progress(slot / len(rows))
    return dict(zip(("offset", *INFO_KEYS), rows.T, strict=True))


def evaluate_replay(
    agent: Agent,
    scenario: ScenarioLike,
    errors: ForecastErrors,
    seed: int = 0,
    *,
    progress: Callable[[float], None] | None = None,
) -> ReplayScore:
    """Score an agent on real errors.

    Args:
        agent: As for `evaluate`.
        scenario: None means the one that the agent records, or else `paper`.
        errors: The errors to run through, from first to last.
        seed: Moves the bootstrap interval. It moves the cost only if the agent is stochastic,
            or if the price varies.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The mean cost and its parts.
    """
    (scenario, assumed), seed = choose_scenario(agent, scenario), check_count("seed", seed, 0)
    actor, rng = Actor(agent, scenario=scenario, seed=seed), np.random.default_rng(seed)
    run = replay(actor, scenario, errors, progress=progress, seed=seed)
    block = max(min(EPISODE_SLOTS, len(errors) // _LEAST_BLOCKS), 1)
    drawn = (_DRAWN_PRICES,) if scenario.has_prices else ()
    return ReplayScore(
        cost=float(run["cost"].mean()),
        cost_interval=block_bootstrap(run["cost"], block, rng),
        discarded=float(run["discarded"].mean()),
        reserve=float(run["reserve"].mean()),
        storage_loss=float(run["storage_loss"].mean()),
        slots=len(errors),
        block_slots=block,
        notes=assumed + errors.notes(scenario.lead_slots) + drawn + actor.notes,
        scenario=scenario,
        scenario_name=scenario.name,
    )


def block_bootstrap(values: Floats, block: int, rng: np.random.Generator) -> tuple[float, float]:
    """A 95% interval for the mean of a dependent series, by the circular block bootstrap."""
    running = np.cumsum(np.concatenate([[0.0], values, values[: block - 1]]))
    means = (running[block:] - running[:-block]) / block
    count = math.ceil(values.size / block)
    resampled = rng.choice(means, (_RESAMPLES, count)).mean(axis=1)
    low, high = np.quantile(resampled, [0.025, 0.975])
    return float(low), float(high)
