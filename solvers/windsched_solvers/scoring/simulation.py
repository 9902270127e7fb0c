"""`simulate`: long plain runs of a table policy, in compiled code and constant memory."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario, ScenarioLike, load_scenario
from windsched_gym.checks import check_count
from windsched_gym.compiled import compiled, run_slot
from windsched_gym.envs.spaces import ERROR_CLIP
from windsched_gym.physics import Store
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.models.grids import is_idle, typical_moves
from windsched_solvers.models.laplace import Law, headroom, surplus_law, tail
from windsched_solvers.policies.table import Policy, Table, look_up
from windsched_solvers.scoring.streams import Streams, draw_laplace, seed_streams
from windsched_solvers.threads import thread_map

MAX_STEPS = 10**15
_LANES = 64
_MOST_BLOCKS = 32
_SLOTS_PER_ROUND = 20_000
_LONGEST_WARM_UP = 1_000_000
_DISCARDED, _RESERVE, _LOSS, _DISCARDS, _RESERVES, _CLIPS, _PL, _PG = range(8)


@dataclass(frozen=True)
class Simulation:
    """Averages per slot, with energies in AWPh. Each `_error` is a standard error.

    Attributes:
        discard_probability: PL, the share of slots that discard energy.
        reserve_probability: PG, the share of slots that call on reserve.
        discard_count, reserve_count: The slots in which each really happened.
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


class _Setting(NamedTuple):
    store: Store
    law: Law
    hours: float
    max_offset: float
    correlation: float
    largest_action: float
    conditional: bool


class _Block(NamedTuple):
    """Lanes that one thread steps together."""

    streams: Streams
    state: Floats  # level, offset and last error, by lane
    totals: Floats  # a row for each of the eight sums, by lane


def simulate(
    policy: Policy,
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
    if not isinstance(policy, Policy):
        raise TypeError(
            f"simulate takes a solved or heuristic Policy, got {type(policy).__name__}; "
            "score any other agent with evaluate"
        )
    scenario = load_scenario(scenario)
    steps = check_count("steps", steps, 1, MAX_STEPS)
    setting = _Setting(
        scenario.store,
        surplus_law(scenario),
        scenario.slot_hours,
        scenario.max_offset,
        scenario.error_correlation,
        1.0 if clip else math.inf,
        bool(conditional),
    )
    warm_up = min(warm_up_slots(scenario), _LONGEST_WARM_UP)
    # Few enough lanes that warming up stays a small part of the work.
    count = 2 ** int(math.log2(min(max(steps / (20 * _LANES * warm_up), 1), _MOST_BLOCKS)))
    seeds = np.random.SeedSequence(check_count("seed", seed, 0)).spawn(count)
    blocks = [_new_block(scenario, block_seed) for block_seed in seeds]

    def advance(slots: int, setting: _Setting) -> None:
        thread_map(partial(_advance, setting, policy.table, slots), blocks, threads)

    advance(warm_up, setting._replace(conditional=False))
    for block in blocks:
        block.totals[:] = 0.0
    slots, extra = divmod(steps, count * _LANES)
    for done in range(0, slots, _SLOTS_PER_ROUND):
        advance(min(_SLOTS_PER_ROUND, slots - done), setting)
        if progress is not None:
            progress(min((done + _SLOTS_PER_ROUND) / slots, 1.0))
    totals = np.hstack([block.totals for block in blocks])
    if extra:
        advance(1, setting)
        totals[:, :extra] = np.hstack([block.totals for block in blocks])[:, :extra]
    return _summarise(totals, steps, scenario.reserve_weight, conditional)


def warm_up_slots(scenario: Scenario) -> int:
    """Slots in which a run forgets its start, even where the level only diffuses."""
    errors = 10 / (1 - abs(scenario.error_correlation))
    width = 0 if is_idle(scenario) else scenario.capacity / min(typical_moves(scenario))
    return math.ceil(min(100 + errors + 5 * width + width * width / 2, 1e18))


def _new_block(scenario: Scenario, seed: np.random.SeedSequence) -> _Block:
    state = np.zeros((3, _LANES))
    state[0] = (np.arange(_LANES) + 0.5) / _LANES * scenario.capacity
    return _Block(seed_streams(seed, _LANES), state, np.zeros((8, _LANES)))


def _summarise(totals: Floats, steps: int, weight: float, conditional: bool) -> Simulation:
    def mean(sums: Floats) -> float:
        return float(sums.sum() / steps)

    def error(sums: Floats) -> float:
        return float(sums.std(ddof=1) * math.sqrt(sums.size) / steps)

    costs = totals[_DISCARDED] + totals[_LOSS] + weight * totals[_RESERVE]
    discards, reserves = totals[[_PL, _PG] if conditional else [_DISCARDS, _RESERVES]]
    return Simulation(
        steps=steps,
        cost=mean(costs),
        cost_error=error(costs),
        discarded=mean(totals[_DISCARDED]),
        reserve=mean(totals[_RESERVE]),
        storage_loss=mean(totals[_LOSS]),
        discard_probability=mean(discards),
        discard_probability_error=error(discards),
        reserve_probability=mean(reserves),
        reserve_probability_error=error(reserves),
        discard_count=round(totals[_DISCARDS].sum()),
        reserve_count=round(totals[_RESERVES].sum()),
        clipped_share=mean(totals[_CLIPS]),
    )


@compiled
def _advance(setting: _Setting, table: Table, slots: int, block: _Block) -> None:
    """Step every lane `slots` times. Each stage is its own loop, so that most of them vectorise."""
    store, law, hours, max_offset, correlation, largest, conditional = setting
    state, totals = block.state.copy(), block.totals.copy()
    seen, actions, draws = np.zeros((4, _LANES)), np.empty(_LANES), np.empty(_LANES)
    cells = np.empty((2, _LANES), np.uint32)
    per_level, per_offset = 1.0 / store[0] if store[0] > 0 else 1.0, 1.0 / max_offset
    for _ in range(slots):
        if table.on_forecast:
            for i in range(_LANES):
                seen[0, i] = run_slot(state[0, i], state[1, i] * hours, store)[0] * per_level
        else:
            for i in range(_LANES):
                seen[1, i] = state[0, i] * per_level
                seen[2, i] = state[1, i] * per_offset
                seen[3, i] = min(max(state[2, i] * per_offset, -ERROR_CLIP), ERROR_CLIP)
        look_up(table, seen, cells, actions)
        if conditional:
            for i in range(_LANES):
                room, cover = headroom(state[0, i], store)
                mean = (state[1, i] + correlation * state[2, i]) * hours
                totals[_PL, i] += tail(room - mean, law)
                totals[_PG, i] += tail(cover + mean, law)
        draw_laplace(block.streams, law[0] / hours, law[2], draws)
        for i in range(_LANES):
            error = correlation * state[2, i] + draws[i]
            surplus = (state[1, i] + error) * hours
            level, discarded, reserve, loss = run_slot(state[0, i], surplus, store)
            action = min(max(actions[i], -largest), largest)
            state[0, i], state[1, i], state[2, i] = level, action * max_offset, error
            totals[_DISCARDED, i] += discarded
            totals[_RESERVE, i] += reserve
            totals[_LOSS, i] += loss
            totals[_DISCARDS, i] += 1.0 if discarded > 0 else 0.0
            totals[_RESERVES, i] += 1.0 if reserve > 0 else 0.0
            totals[_CLIPS, i] += 1.0 if action != actions[i] else 0.0
    block.state[:] = state
    block.totals[:] = totals
