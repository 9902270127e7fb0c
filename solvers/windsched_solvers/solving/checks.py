"""A grid's policy, tried on the real dynamics: a spline grid is not a proper MDP."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_gym.physics import slot_cost
from windsched_solvers.models.laplace import mean_size, memory_slots
from windsched_solvers.models.market import MarketOptimum
from windsched_solvers.models.optimum import GridOptimum
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.runs import run_policy, warm_up_slots
from windsched_solvers.policies.spline import optimal_policy
from windsched_solvers.solving.recorder import Recorder
from windsched_solvers.solving.tuning_runs import tuning_generator, tuning_seed

_LANES, _SLOTS, _MOST_ROUNDS = 256, 128, 24  # the runs, the slots of a round, and the rounds
_LOSS_STRIDE = 17  # the loss is sampled in every so many steps; odd, to visit every lane
_MANY_LANES, _LONG_SLOTS, _MOST_STEPS = 512, 384, 5_000_000  # the same three, for a long-run mean
_LONGEST_WARM_UP, _TRADING_WARM_UP = 20_000, 10  # in slots, and in days


class Checked(NamedTuple):
    """A grid's policy on the real dynamics, in AWPh per slot.

    Attributes:
        cost: Its long-run cost.
        margin: Two standard errors of that.
        loss: The mean of the caller's measure of what the grid loses.
        is_long: Whether the runs were as long as they may be.
    """

    cost: float
    margin: float
    loss: float
    is_long: bool


def check_policy(
    grid: GridOptimum | MarketOptimum,
    should_go_on: Callable[[Checked], bool],
    mean_loss: Callable[[FullState, Floats, Floats], float],
) -> Checked:
    """Run the grid's policy, seeing only what any agent sees, while `should_go_on`.

    `mean_loss` gets some of the states that are met, with their offsets and adjusted costs.
    """
    scenario, totals, losses = grid.scenario, np.zeros(_LANES), []
    recorder = _recorder(optimal_policy(grid), _LANES, "check")
    recorder.skip(min(100 + memory_slots(scenario), 1000))
    for rounds in range(1, _MOST_ROUNDS + 1):
        full_state, offsets, _ = recorder.record(_SLOTS)
        costs = grid.adjusted_costs(full_state, offsets)
        totals += costs.reshape(-1, _LANES).mean(axis=0)
        some = slice(None, None, _LOSS_STRIDE)
        losses.append(mean_loss(full_state.part(some), offsets[some], costs[some]))
        margin = 2 * float(totals.std(ddof=1)) / (rounds * math.sqrt(_LANES))
        checked = Checked(
            float(totals.mean()) / rounds, margin, float(np.mean(losses)), rounds == _MOST_ROUNDS
        )
        if not should_go_on(checked):
            break
    return checked


def long_run_mean(
    policy: BuiltInPolicy,
    measure: Callable[[FullState, Floats], Floats],
    allowed_margin: Callable[[float], float],
) -> tuple[float, float]:
    """The mean of a `measure` of the policy's states and offsets, and two standard errors of it.

    The runs go on until that margin is the one allowed for the mean, or for five million steps.
    """
    scenario, totals = policy.scenario, np.zeros(_MANY_LANES)
    recorder, day = _recorder(policy, _MANY_LANES, "long run"), scenario.cycle_slots
    # A policy that trades forgets its start within days, however large its store.
    longest = _TRADING_WARM_UP * day if scenario.price_swing else _LONGEST_WARM_UP
    recorder.skip(min(warm_up_slots(scenario), max(longest, 1000)))
    slots = day * math.ceil(_LONG_SLOTS / day)
    for rounds in range(1, math.ceil(_MOST_STEPS / (slots * _MANY_LANES)) + 1):
        full_state, offsets, _ = recorder.record(slots)
        totals += measure(full_state, offsets).reshape(-1, _MANY_LANES).mean(axis=0)
        mean = float(totals.mean()) / rounds
        margin = 2 * float(totals.std(ddof=1)) / (rounds * math.sqrt(_MANY_LANES))
        if margin <= allowed_margin(mean):
            break
    return mean, margin


def _recorder(policy: BuiltInPolicy, lanes: int, purpose: str) -> Recorder:
    memory: Any = None

    def act(observations: np.ndarray) -> np.ndarray:
        nonlocal memory
        actions, memory = policy.predict(observations, memory)
        return actions

    env = WindStorageVectorEnv(lanes, policy.scenario, max_episode_steps=None)
    env.np_random = tuning_generator(purpose)
    return Recorder(env, act)


def interpolation_loss(
    grid: GridOptimum, full_state: FullState, offsets: Floats, costs: Floats
) -> float:
    """What the policy loses by reading its decisions between nodes, and not searching for them.

    That is how much lower `costs` are at the lowest point of a parabola around each offset.
    """
    scenario = grid.scenario
    most, size = scenario.max_offset, mean_size(scenario) / scenario.slot_hours
    width = 0.2 * min(size, most)
    below, above = (grid.adjusted_costs(full_state, offsets + side * width) for side in (-1, 1))
    slope, bend = (above - below) / 2, np.maximum(above + below - 2 * costs, 1e-300)
    lowest, highest = (np.clip((end - offsets) / width, -3, 3) for end in (-most, most))
    move = (-slope / np.maximum(bend, abs(slope) / 3)).clip(lowest, highest)
    return float(-(move * (slope + move * bend / 2)).mean())


def bound_cost(grid: GridOptimum) -> tuple[float, float]:
    """The share of slots in which `max_offset` cuts the policy's offset, and what that costs.

    The policy runs with and without the bound, on the same errors.
    """
    scenario, policy = grid.scenario, optimal_policy(grid)
    steps, warm_up = (1_500_000, 3000) if grid.is_flat else (300_000, 2000)

    def run(clip: bool) -> tuple[float, float]:
        seed = tuning_seed("bound")
        totals = run_policy(policy, scenario, steps, seed, clip=clip, longest_warm_up=warm_up)
        # Only the errors' cost is wanted, and the last digit of each recorded optimum rests on it.
        costs = slot_cost(totals.discarded, totals.reserve, totals.loss, scenario.reserve_weight)
        return float(totals.clips.sum() / steps), float(costs.sum() / steps)

    share, cost = run(True)
    return share, abs(cost - run(False)[1]) if share else 0.0
