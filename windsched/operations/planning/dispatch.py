"""`Dispatch`: the general rule. One dynamic programme serves each use of a store, and no store.

With `both`, the store absorbs what it can, and the offset follows the prices. `balance` is the same
along a flat price. With `trade`, the programme sees no errors, and the store does what it says.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from windsched.operations.planning.margin import WEIGHTS, constant_margin, margins, quantile_share
from windsched.operations.planning.programme import (
    NODES,
    Choices,
    Outlook,
    Terms,
    best_offsets,
    day_slots,
    make_stage,
)
from windsched.operations.tariff import BALANCE, TRADE, USES
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice
from windsched_gym.compiled import compiled, inlined
from windsched_gym.dynamics import Plant
from windsched_gym.physics import Store, run_slot, slot_cost
from windsched_solvers.policies.planning import checked_array
from windsched_solvers.policies.sample_paths import SamplePaths, Trace, start_trace

_EDGES = 1 / (1 + np.exp(-np.linspace(-7, 7, 47)))  # of the classes of errors, finest in the tails
_OFFSETS, _TRADES = 15, 6  # on each side of zero
_BEND = 1.5  # the offsets are closest near zero
_FLAT_STEPS = 200  # along a flat price, the programme has settled after so many
_NO_ERRORS = np.array([[0.0], [1.0]])


def error_classes(errors: Floats) -> Floats:
    """A sample of errors in a few classes. The two rows are their means and their chances."""
    edges = np.concatenate([[0], _EDGES, [1]])
    sums = np.append(0, np.sort(errors).cumsum()) / errors.size
    chances = np.diff(edges)
    return np.array(
        [np.diff(np.interp(edges, np.linspace(0, 1, sums.size), sums)) / chances, chances]
    )


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Plan the forecast, less a margin, less the offset that the programme gives for the level.

    Attributes:
        use: One of `USES`.
        terms: The prices that it takes as fixed.
        margin: The weights of the margin. With no store, they are the whole rule.
        errors: What the wind gives beyond the forecast less that margin, from `error_classes`.
        spell: For how many slots an error lasts. Along a flat price, that is the programme's step.
        cap: The most that is planned in AWP, beyond what the store is sure to give.
    """

    use: str
    terms: Terms
    margin: Floats
    errors: Floats
    spell: float = 1.0
    cap: float = np.inf
    _solved: dict[tuple[Store, Outlook | None], Choices] = field(default_factory=dict)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """The rule that `_asdict` gave, if its fields are sound."""
        check_choice("use", use := str(arrays["use"]), USES)
        terms = Terms(*checked_array("terms", arrays["terms"], (len(Terms._fields),)).tolist())
        margin = checked_array("margin", arrays["margin"], (WEIGHTS,))
        errors = checked_array("errors", arrays["errors"], (2, _EDGES.size + 1))
        if terms.surplus_discount <= 0 or terms.reserve_premium < 0 or errors[1].min() <= 0:
            raise ValueError("terms must hold premiums, and errors their chances")
        spell, cap = float(checked_array("spell", arrays["spell"], ())), float(arrays["cap"].item())
        if not (spell >= 1 and cap >= 0):
            raise ValueError("spell must be at least 1, and cap at least 0")
        return cls(use, terms, margin, errors, spell, cap)

    def _asdict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solved"}

    def with_surplus(self, surplus: float) -> Self:
        """The rule that plans a surplus of `surplus` AWP more in every state."""
        return replace(self, margin=self.margin + constant_margin(surplus))

    def run(
        self,
        plant: Plant,
        paths: SamplePaths,
        level: Floats,
        committed: Floats,
        outlook: Outlook | None = None,
    ) -> Trace:
        """Run through one sample path, from a level and offsets of shape (lead, 1)."""
        trace = start_trace(paths, level, committed)
        wanted = margins(self.margin, paths.extras[..., 0])
        run = _trade if self.use == TRADE else _absorb
        run(plant, paths, trace, wanted, self.cap, *self._table(plant, len(committed), outlook))
        return trace

    def trades(self, plant: Plant, paths: SamplePaths, level: float, outlook: Outlook) -> Floats:
        """What a trading store is to give in AWP, from the running slot to the planned one."""
        lead = paths.expected.shape[1] - 1
        given, wind = np.empty(lead + 1), margins(self.margin, paths.extras[:1, :, 0])[0]
        _foresee(plant, paths, 0, level, wind, self.cap, *self._table(plant, lead, outlook), given)
        return given

    def _table(self, plant: Plant, lead: int, outlook: Outlook | None) -> tuple[Floats, Choices]:
        """The offsets, and the number of the best by slot and node. One row serves every slot."""
        if not any(most_moved(plant.store)):
            return np.zeros(1), np.zeros((1, NODES), np.uint8)
        offsets, key = self._offsets(plant), (plant.store, None if self.use == BALANCE else outlook)
        if key not in self._solved:  # a rule that is being trimmed runs many times
            usual = self.terms.energy
            if self.use == BALANCE:
                plant, lead = _stretched(plant, self.spell), _FLAT_STEPS
                slot = np.array([day_slots(plant.hours)])
                outlook = Outlook(np.full(slot[0], max(usual, 0.0)), slot, slot)
            assert outlook is not None
            errors = _NO_ERRORS if self.use == TRADE else self.errors
            stage = make_stage(plant, offsets, errors, self.terms)
            self._solved[key] = best_offsets(stage, plant, outlook, lead, usual)
        return offsets, self._solved[key]

    def _offsets(self, plant: Plant) -> Floats:
        """Those to choose from. They reach past the store's power by as much as errors may ask."""
        taken, given = (energy / plant.hours for energy in most_moved(plant.store))
        if self.use == TRADE:
            steps = np.arange(1, _TRADES + 1) / _TRADES
            return np.concatenate([[0], steps * taken, -steps * given])
        sizes, chances = self.errors
        share = quantile_share(self.terms.reserve_premium / self.terms.surplus_discount)
        best = -float(np.interp(1 - share, chances.cumsum() - chances / 2, sizes))
        size, steps = np.abs(sizes) @ chances, (np.arange(1, _OFFSETS + 1) / _OFFSETS) ** _BEND
        up, down = taken + max(best, size), given + max(-best, size)
        return np.concatenate([[0], steps * up, -steps * down])


def most_moved(store: Store) -> tuple[float, float]:
    """The most energy that a store takes in one slot, and the most that it gives."""
    capacity, taken, given, charge_efficiency, discharge_efficiency = store
    return min(taken, capacity / charge_efficiency), min(given, capacity * discharge_efficiency)


def _stretched(plant: Plant, slots: float) -> Plant:
    """The same store, with steps of so many slots."""
    taken, given = slots * plant.store.most_taken, slots * plant.store.most_given
    store = plant.store._replace(most_taken=taken, most_given=given)
    return plant._replace(store=store, hours=slots * plant.hours)


@inlined
def _offset_at(plant: Plant, offsets: Floats, choices: Choices, slot: int, level: float) -> float:
    """Interpolated between the nodes, so that a plan never jumps with the level."""
    place, row = level * plant.per_level * (NODES - 1), min(slot, len(choices) - 1)
    below = min(int(place), NODES - 2)
    low, high = offsets[choices[row, below]], offsets[choices[row, below + 1]]
    return low + (place - below) * (high - low)


@compiled
def _absorb(
    plant: Plant,
    paths: SamplePaths,
    trace: Trace,
    margins: Floats,
    cap: float,
    offsets: Floats,
    choices: Choices,
) -> None:
    levels, plans, costs = trace
    store, hours, lead = plant.store, plant.hours, len(plans) - len(costs)
    for slot in range(len(costs)):
        level = sure = levels[slot, 0]
        for k in range(lead):
            surplus = plans[slot + k, 0] + paths.expected[slot, k, 0]
            level = run_slot(level, surplus * hours, store)[0]
            if cap < np.inf:  # the level if no wind came at all
                sure = run_slot(sure, min(plans[slot + k, 0], 0.0) * hours, store)[0]
        plan = _offset_at(plant, offsets, choices, slot + lead, level)
        plan += margins[slot] - paths.expected[slot, lead, 0]
        held = min(store.most_given, sure * store.discharge_efficiency) / hours
        room = min(store.most_taken, (store.capacity - level) / store.charge_efficiency) / hours
        least, most = (
            max(paths.bounds[slot, 0, 0], -cap - held),
            min(paths.bounds[slot, 1, 0], room),
        )
        plans[slot + lead, 0] = min(max(plan, least), most)

        surplus = (plans[slot, 0] + paths.errors[slot, 0]) * hours
        surplus = 0.0 if np.isnan(surplus) else surplus
        levels[slot + 1, 0], discarded, reserve, loss = run_slot(levels[slot, 0], surplus, store)
        costs[slot, 0] = slot_cost(discarded, reserve, loss, plant.reserve_weight)


@inlined
def _move(
    plant: Plant, paths: SamplePaths, slot: int, level: float, wanted: float, wind: float
) -> tuple[float, float, float]:
    """The next level, the power taken and the loss. Wind and store together stay within bounds."""
    least, most = wind + paths.bounds[slot, 0, 0], wind + paths.bounds[slot, 1, 0]
    wanted = min(max(wanted, min(least, 0.0)), max(most, 0.0))
    level, left, lacking, loss = run_slot(level, wanted * plant.hours, plant.store)
    return level, wanted + (lacking - left) / plant.hours, loss


@inlined
def _foresee(
    plant: Plant,
    paths: SamplePaths,
    slot: int,
    level: float,
    margin: float,
    cap: float,
    offsets: Floats,
    choices: Choices,
    given: Floats,
) -> float:
    """Fill in what a trading store gives until the planned slot, and return that slot's wind."""
    wind = 0.0
    for k in range(given.size):
        wind = paths.expected[slot, k, 0]
        if k == given.size - 1:
            wind = min(max(wind - margin, 0.0), -paths.bounds[slot, 0, 0], cap)
        wanted = _offset_at(plant, offsets, choices, slot + k, level)
        level, taken, _ = _move(plant, paths, slot, level, wanted, wind)
        given[k] = -taken
    return wind


@compiled
def _trade(
    plant: Plant,
    paths: SamplePaths,
    trace: Trace,
    margins: Floats,
    cap: float,
    offsets: Floats,
    choices: Choices,
) -> None:
    levels, plans, costs = trace
    lead = len(plans) - len(costs)
    given = np.empty(lead + 1)
    for slot in range(len(costs)):
        level, least, most = levels[slot, 0], paths.bounds[slot, 0, 0], paths.bounds[slot, 1, 0]
        wind = _foresee(plant, paths, slot, level, margins[slot], cap, offsets, choices, given)
        plans[slot + lead, 0] = min(max(-wind - given[lead], least), most)

        wind, surplus, loss = paths.errors[slot, 0], 0.0, 0.0
        if not np.isnan(wind):
            wanted = _offset_at(plant, offsets, choices, slot, level)
            level, taken, loss = _move(plant, paths, slot, level, wanted, wind)
            surplus = (wind + plans[slot, 0] - taken) * plant.hours
        levels[slot + 1, 0] = level
        discarded, reserve = max(surplus, 0.0), max(-surplus, 0.0)
        costs[slot, 0] = slot_cost(discarded, reserve, loss, plant.reserve_weight)
