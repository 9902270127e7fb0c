"""Long plain runs of a built-in policy, in compiled code and constant memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from windsched_gym import Scenario, lanes
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import Plant, make_plant, observe, transition
from windsched_gym.lanes import Queue, load_state, save_state
from windsched_gym.layout import ERROR, FORECAST_LEVEL, LEVEL, OFFSET, as_observations
from windsched_gym.processes.laplace import (
    ErrorLaw,
    LaplaceErrors,
    error_law,
    follow_volatility,
    next_error,
)
from windsched_gym.processes.prices import Prices
from windsched_solvers.models.grids import is_idle, typical_moves
from windsched_solvers.models.laplace import Law, headroom, memory_slots, surplus_law, tail
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.draws import Streams, draw_laplace, seed_streams
from windsched_solvers.policies.lookup import ENTRIES, Table, look_up
from windsched_solvers.policies.table import Policy
from windsched_solvers.threads import serial_blas, thread_map

_TABLE_LANES = 64  # a table is read in the compiled loop, and this many lanes stay in the cache
_OTHER_LANES = 1024  # any other policy is called from Python, which this many lanes pay for
_MOST_BLOCKS = 32  # of lanes, each of which one thread steps
_STEPS_PER_ROUND = 1_280_000  # of a block, between reports of progress
_COST, _DISCARDED, _RESERVE, _LOSS, _DISCARDS, _RESERVES, _CLIPS, _PL, _PG = range(9)


class Totals(NamedTuple):
    """Sums over the slots of each independent run: of costs, energies, events and their chances.

    `stored` is how much the level rose.
    """

    cost: Floats
    discarded: Floats
    reserve: Floats
    loss: Floats
    discards: Floats
    reserves: Floats
    clips: Floats
    discard_chances: Floats
    reserve_chances: Floats
    stored: Floats


class _Setting(NamedTuple):
    plant: Plant
    zero_queue: Queue
    errors: ErrorLaw
    surplus: Law
    largest_action: float
    conditional: bool


class _Lanes(NamedTuple):
    streams: Streams
    states: Floats
    volatility: Floats
    totals: Floats


@dataclass
class _Block:
    """Lanes that one thread steps together, any prices there, and the policy's memory of them."""

    lanes: _Lanes
    prices: tuple[np.random.Generator, Floats] | None
    memory: Any = None


def warm_up_slots(scenario: Scenario) -> int:
    """Slots in which a run forgets its start, even where the level only diffuses."""
    width = 0 if is_idle(scenario) else scenario.capacity / min(typical_moves(scenario))
    start = 100 + memory_slots(scenario) + 10 * (scenario.lead_slots - 1)
    return math.ceil(min(start + 5 * width + width * width / 2, 1e18))


def run_policy(
    policy: BuiltInPolicy,
    scenario: Scenario,
    steps: int,
    seed: np.random.SeedSequence,
    *,
    conditional: bool = False,
    clip: bool = True,
    longest_warm_up: int = 1_000_000,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Totals:
    """Share `steps` slots among warmed-up runs. The options are those of `simulate`."""
    setting = _Setting(
        make_plant(scenario),
        lanes.zero_queue(scenario),
        error_law(scenario),
        surplus_law(scenario),
        1.0 if clip else math.inf,
        bool(conditional),
    )
    width = _TABLE_LANES if _is_compiled(policy, scenario) else _OTHER_LANES
    warm_up = min(warm_up_slots(scenario), longest_warm_up * _TABLE_LANES // width)
    # Few enough lanes that warming up stays a small part of the work.
    count = 2 ** int(math.log2(min(max(steps / (20 * width * warm_up), 1), _MOST_BLOCKS)))
    blocks = [_new_block(scenario, block_seed, width) for block_seed in seed.spawn(count)]

    def advance(slots: int, setting: _Setting) -> Floats:
        with serial_blas():
            thread_map(partial(_advance, policy, scenario, setting, slots), blocks, threads)
        return np.hstack([block.lanes.totals for block in blocks])

    def levels() -> Floats:
        return np.hstack([block.lanes.states[lanes.LEVEL_ROW] for block in blocks])

    totals = 0 * advance(warm_up, setting._replace(conditional=False))
    for block in blocks:
        block.lanes.totals[:] = 0.0
    start = levels()
    (slots, extra), at_once = divmod(steps, count * width), _STEPS_PER_ROUND // width
    for done in range(0, slots, at_once):
        totals = advance(min(at_once, slots - done), setting)
        if progress is not None:
            progress(min((done + at_once) / slots, 1.0))
    if extra:
        totals[:, :extra] = advance(1, setting)[:, :extra]
    return Totals._make([*totals, levels() - start])


def _new_block(scenario: Scenario, seed: np.random.SeedSequence, width: int) -> _Block:
    states = lanes.start_lanes(scenario, (np.arange(width) + 0.5) / width * scenario.capacity)
    totals = np.zeros((_PG + 1, width))
    rng = np.random.default_rng(seed.spawn(1)[0])
    prices = (rng, Prices(scenario).start(rng, width)) if scenario.has_prices else None
    return _Block(_Lanes(seed_streams(seed, width), states, np.ones(width), totals), prices)


def _is_compiled(policy: BuiltInPolicy, scenario: Scenario) -> TypeGuard[Policy]:
    return isinstance(policy, Policy) and not scenario.has_prices


def _advance(
    policy: BuiltInPolicy, scenario: Scenario, setting: _Setting, slots: int, block: _Block
) -> None:
    if _is_compiled(policy, scenario):
        _advance_table(setting, policy.table, slots, block.lanes)
        return
    process, (_, states, volatility, _) = LaplaceErrors(scenario), block.lanes
    pricing, prices = Prices(scenario), None
    for _ in range(slots):
        shown = [process.observe_volatility(volatility)]
        if block.prices is not None:
            shown.append(pricing.observe(block.prices[1]).copy())
            prices, _ = pricing.step(*block.prices)  # which changes the state in place
        seen = lanes.observe_lanes(setting.plant, setting.zero_queue, states, shown)
        checked = as_observations(seen, policy.width(seen.shape[1]))
        actions, block.memory = policy.wanted_actions(checked, block.memory, block.memory is None)
        _step_once(setting, block.lanes, np.ascontiguousarray(actions, np.float64), prices)


@compiled
def _advance_table(setting: _Setting, table: Table, slots: int, block: _Lanes) -> None:
    """Step every lane `slots` times. Each stage is its own loop, so that most of them vectorise."""
    plant, zero_queue = setting.plant, setting.zero_queue
    # Copies of a known size, which nothing else can point to.
    states = np.empty((lanes.FIRST_ACTION_ROW + len(zero_queue), _TABLE_LANES))
    totals, volatility = np.empty((_PG + 1, _TABLE_LANES)), block.volatility.copy()
    _copy(block.states, states)
    _copy(block.totals, totals)
    own = _Lanes(block.streams, states, volatility, totals)
    seen, cells = np.zeros((ENTRIES, _TABLE_LANES)), np.empty((2, _TABLE_LANES), np.uint32)
    actions, draws = np.empty(_TABLE_LANES), np.empty(_TABLE_LANES)
    for _ in range(slots):
        if table.on_forecast:
            for i in range(_TABLE_LANES):
                seen[FORECAST_LEVEL, i] = observe(plant, load_state(states, i, zero_queue))[
                    FORECAST_LEVEL
                ]
        else:
            for i in range(_TABLE_LANES):
                entries = observe(plant, load_state(states, i, zero_queue))
                seen[LEVEL, i], seen[OFFSET, i] = entries[LEVEL], entries[OFFSET]
                seen[ERROR, i] = entries[ERROR]
        look_up(table, seen, cells, actions)
        _step(setting, own, actions, draws, None, _TABLE_LANES)
    _copy(states, block.states)
    _copy(totals, block.totals)
    _copy(volatility, block.volatility)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    """`target[:] = source`, which takes seconds less to compile in this form."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@compiled
def _step_once(setting: _Setting, block: _Lanes, actions: Floats, prices: Floats | None) -> None:
    _step(setting, block, actions, np.empty(actions.size), prices, actions.size)


@inlined
def _step(
    setting: _Setting,
    block: _Lanes,
    actions: Floats,
    draws: Floats,
    prices: Floats | None,
    count: int,
) -> None:
    plant, zero_queue, errors, surplus, largest, conditional = setting
    streams, states, volatility, totals = block
    if conditional:
        for i in range(count):
            level, committed, last = load_state(states, i, zero_queue)
            room, cover = headroom(level, plant.store)
            mean = (committed[0] * plant.max_offset + errors.correlation * last) * plant.hours
            totals[_PL, i] += tail((room - mean) / volatility[i], surplus)
            totals[_PG, i] += tail((cover + mean) / volatility[i], surplus)
    draw_laplace(streams, 1 / errors.rate, surplus.mass, draws)
    if errors.correlation or errors.response:  # otherwise the draws are the errors
        for i in range(count):
            last = states[lanes.ERROR_ROW, i]
            draws[i] = next_error(errors, volatility[i], last, draws[i])
            volatility[i] = follow_volatility(errors, volatility[i], last, draws[i])
    for i in range(count):
        action = min(max(actions[i], -largest), largest)
        price = 0.0 if prices is None else prices[i]
        state, bill = transition(plant, load_state(states, i, zero_queue), action, draws[i], price)
        save_state(states, i, state)
        cost, discarded, reserve, loss, _ = bill
        totals[_COST, i] += cost
        totals[_DISCARDED, i] += discarded
        totals[_RESERVE, i] += reserve
        totals[_LOSS, i] += loss
        totals[_DISCARDS, i] += 1.0 if discarded > 0 else 0.0
        totals[_RESERVES, i] += 1.0 if reserve > 0 else 0.0
        totals[_CLIPS, i] += 1.0 if action != actions[i] else 0.0
