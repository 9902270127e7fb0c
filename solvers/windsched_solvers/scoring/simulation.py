"""`simulate`: plain averages over long runs of a built-in policy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windsched_gym import ScenarioLike, load_scenario
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_count
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.runs import Totals, run_policy

MAX_STEPS = 10**15


@dataclass(frozen=True)
class Simulation:
    """What a policy did in a simulation. Energies are averages in AWPh per slot.

    Attributes:
        steps: The slots that were run.
        cost: The mean cost, which includes any trade.
        cost_error: Its standard error.
        discarded: The surplus that the store could not take.
        reserve: The shortfall that the store could not give.
        storage_loss: The energy lost in charging and discharging.
        discard_probability: PL, the share of slots that discard energy.
        discard_probability_error: Its standard error.
        reserve_probability: PG, the share of slots that call on reserve.
        reserve_probability_error: Its standard error.
        discard_count: The slots in which energy really was discarded.
        reserve_count: The slots in which reserve really was called on.
        clipped_share: The share of slots in which `max_offset` cut the policy's offset.
    """

    steps: int
    cost: float
    cost_error: float
    discarded: float
    reserve: float
    storage_loss: float
    discard_probability: float
    discard_probability_error: float
    reserve_probability: float
    reserve_probability_error: float
    discard_count: int
    reserve_count: int
    clipped_share: float


def simulate(
    policy: BuiltInPolicy,
    scenario: ScenarioLike,
    steps: int,
    seed: int = 0,
    *,
    conditional: bool = False,
    clip: bool = True,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Run a solved or heuristic policy for `steps` slots, and average what happens.

    The slots are shared among independent runs, each warmed up first. The result depends on
    `seed` and `steps`, never on the number of threads.

    Args:
        conditional: Estimate the two probabilities by averaging each slot's chance of the event
            instead of counting events. Slower for each step, but it sees far rarer events.
        clip: False lets the policy exceed `max_offset`, which shows what that bound costs.
        threads: The default is one for each core.
        progress: Called now and then with the share of the work that is done.
    """
    if not isinstance(policy, BuiltInPolicy):
        raise TypeError(
            f"simulate takes a solved or heuristic Policy, got {type(policy).__name__}; "
            "score any other agent with evaluate"
        )
    scenario = load_scenario(scenario)
    steps, seed = check_count("steps", steps, 1, MAX_STEPS), check_count("seed", seed, 0)
    totals = run_policy(
        policy,
        scenario,
        steps,
        np.random.SeedSequence(seed),
        conditional=conditional,
        clip=clip,
        threads=threads,
        progress=progress,
    )
    return _summarise(totals, steps, conditional)


def _summarise(totals: Totals, steps: int, conditional: bool) -> Simulation:
    def mean(sums: Floats) -> float:
        return float(sums.sum() / steps)

    def error(sums: Floats) -> float:
        return float(sums.std(ddof=1) * math.sqrt(sums.size) / steps)

    discards = totals.discard_chances if conditional else totals.discards
    reserves = totals.reserve_chances if conditional else totals.reserves
    return Simulation(
        steps=steps,
        cost=mean(totals.cost),
        cost_error=error(totals.cost),
        discarded=mean(totals.discarded),
        reserve=mean(totals.reserve),
        storage_loss=mean(totals.loss),
        discard_probability=mean(discards),
        discard_probability_error=error(discards),
        reserve_probability=mean(reserves),
        reserve_probability_error=error(reserves),
        discard_count=round(totals.discards.sum()),
        reserve_count=round(totals.reserves.sum()),
        clipped_share=mean(totals.clips),
    )
