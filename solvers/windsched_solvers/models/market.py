"""The exact model where the price varies, for a lead of one slot and independent errors.

The state is the slot of the day k, the price's score u = z / σ, the level B and the committed
energy m = d τ. With the decision a, which is the next m, the Bellman equation is

    g + V(k, u, B, m) = E[cost | B, m] + min over a of (p(k, u) - 1) a + E[V(k + 1, u', B', a)]

Only u and B meet noise, and they do so independently. So for each slot, two matrix products give
the expectation as a spline over a, whose least value is found exactly. V is a cubic spline over u,
B and m for each slot, and relative value iteration sweeps backwards through the day until the
change over a whole day is the same in every state.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.processes.prices import mean_prices, price_score, slot_of
from windsched_solvers.mdp.potentials import ConvergenceError
from windsched_solvers.models.exact import acting_scenario
from windsched_solvers.models.expectation import expected_costs
from windsched_solvers.models.market_steps import (
    Market,
    Points,
    adjusted,
    best_decisions,
    least_values,
    level_matrix,
    potentials,
)
from windsched_solvers.models.normal import normal_matrix
from windsched_solvers.models.quadrature import make_system
from windsched_solvers.models.splines import Axis, along_axes
from windsched_solvers.models.state_space import FullState
from windsched_solvers.threads import chunks, thread_map

SCORE, LEVEL, MEAN = range(3)

_LEAST_SWEEPS = 48  # slots between extrapolations, where the price's cycle is shorter than that
_MOST_PASSES, _REMEMBERED = 200, 20  # of those sweeps, and the passes that an extrapolation uses
_THREADED_STATES = 8000  # in a slot; with fewer, threads cost more than they save


@dataclass(frozen=True, eq=False)
class MarketPotential:
    """A potential V, and what it says about any step.

    Attributes:
        axes: Those of u, B and m.
        potential: V, as spline coefficients by slot and over `axes`. It has 32 bits, which halves
            a large table. Any V gives unbiased regrets, so the rounding does no harm.
    """

    scenario: Scenario
    axes: list[Axis]
    potential: np.ndarray

    def adjusted_costs(self, full_state: FullState, offsets: Floats) -> Floats:
        """`E[cost] + E[V(next state)] - V(state)` in AWPh, after committing `offsets` in AWP."""
        function = partial(adjusted, self._market, self.potential)
        return self._by_slot(function, full_state, offsets * self.scenario.slot_hours)

    def potential_at(self, full_state: FullState) -> Floats:
        """V in each state."""
        return self._by_slot(partial(potentials, self._market, self.potential), full_state)

    def best_offsets(self, full_state: FullState) -> Floats:
        """The offsets, in AWP, that make the trade plus the expected potential least."""
        function = partial(best_decisions, self._market, self._ahead)
        return self._by_slot(function, full_state) / self.scenario.slot_hours

    def _by_slot(self, function: Callable[..., Floats], state: FullState, *more: Floats) -> Floats:
        """`function` of the states, taken slot by slot so that each table stays in the cache."""
        scenario = self.scenario
        slot, score = slot_of(scenario, state.hour), price_score(scenario, state.hour, state.price)
        mean = state.offsets[:, 0] * scenario.slot_hours
        points = Points(slot, score, state.level, mean, state.price)
        order, values = np.argsort(slot), np.empty(slot.size)

        def some(part: slice) -> None:
            runs = order[part]
            own = Points._make(field[runs] for field in points)
            values[runs] = function(own, *(each[runs] for each in more))

        thread_map(some, chunks(slot.size, 8192))
        return values

    @cached_property
    def _market(self) -> Market:
        return _make_market(self.scenario, self.axes)

    @cached_property
    def _ahead(self) -> np.ndarray:
        """The mean of V over the next score, as coefficients over the present one."""
        matrix = self.axes[SCORE].to_coefficients @ _score_matrix(self.scenario, self.axes[SCORE])
        return along_axes([None, matrix.astype(np.float32)], self.potential)


@dataclass(frozen=True, eq=False)
class MarketOptimum(MarketPotential):
    """The solution on one grid.

    Attributes:
        gain: The grid's own long-run cost, in AWPh per slot.
        iterations: The backward passes that it took, each of a day or so.
        residual: How far the last pass's change was from `gain` in any state, per slot.
    """

    gain: float
    iterations: int
    residual: float


def solve_market(
    scenario: Scenario,
    axes: list[Axis],
    start: MarketPotential | None,
    precision: float,
    on_pass: Callable[[], None] = lambda: None,
    discount: float = 1.0,
) -> MarketOptimum:
    """Sweep until the residual is within `precision`, from another grid's solution if given.

    Under a `discount`, the gain and the potential mean what they do in `GridOptimum`.
    """
    sweeper = _Sweeper(scenario, axes, discount)
    values = np.zeros([*map(len, axes)])
    if start is not None:
        matrices = [own.matrix(new.nodes) for own, new in zip(start.axes, axes, strict=True)]
        values = along_axes(matrices, start.potential[0].astype(np.float64))
    results: list[Floats] = []
    changes: list[Floats] = []
    for passes in range(1, _MOST_PASSES + 1):
        after = sweeper.sweep(values)
        on_pass()
        change = (after - values) / sweeper.weight(sweeper.slots)
        gain, residual = (change.max() + change.min()) / 2, np.ptp(change) / 2
        if residual <= precision:
            potential, gain = sweeper.conclude(float(gain))
            return MarketOptimum(scenario, axes, potential, gain, passes, float(residual))
        if not np.isfinite(residual):
            break
        results = [*results[-_REMEMBERED:], after - after.mean()]
        changes = [*changes[-_REMEMBERED:], (change - change.mean()).ravel()]
        values = _extrapolated(np.array(results), np.array(changes))
    raise ConvergenceError("value iteration does not settle")


def _extrapolated(results: Floats, changes: Floats) -> Floats:
    """Anderson's method: the mix of the latest results whose changes most nearly cancel.

    Plain sweeps would take as many days as a large store or a persistent price needs to forget.
    """
    weights = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-10)[0]
    return results[-1] - np.tensordot(weights, np.diff(results, axis=0), 1)


class _Sweeper:
    """Applies the Bellman equation at the nodes, backwards through whole cycles of the price."""

    def __init__(self, scenario: Scenario, axes: list[Axis], discount: float) -> None:
        self._axes, self._discount, market = axes, discount, _make_market(scenario, axes)
        nodes = np.meshgrid(axes[LEVEL].nodes, [1.0], axes[MEAN].nodes, indexing="ij")
        states = np.column_stack([each.ravel() for each in nodes])
        self._costs = expected_costs(market.system, states)
        self._by_level = level_matrix(market, len(axes[LEVEL]), nodes[0].ravel(), nodes[2].ravel())
        self._by_score = _score_matrix(scenario, axes[SCORE])
        self._prices = mean_prices(scenario)[:, None] + scenario.price_spread * axes[SCORE].nodes
        self.slots = len(self._prices) * math.ceil(_LEAST_SWEEPS / len(self._prices))
        self._tables = np.empty((len(self._prices), *map(len, axes)))

    def sweep(self, values: Floats) -> Floats:
        """From V at the nodes in the day's first slot, to that of `slots` slots earlier."""
        axes, cycle = self._axes, len(self._tables)
        for slot in range(self.slots - 1, -1, -1):
            table = along_axes([axis.to_coefficients for axis in axes], values)
            self._tables[(slot + 1) % cycle] = table
            ahead = self._discount * along_axes([self._by_score], table)
            values = self._back_up(ahead, self._prices[slot % cycle])
        return values

    def weight(self, slots: Any) -> Any:
        """What a cost of 1 in each of so many slots adds up to."""
        return np.cumsum(np.r_[0, self._discount ** np.arange(self.slots)])[slots]

    def conclude(self, gain: float) -> tuple[np.ndarray, float]:
        """The last sweep's V in every slot, without the gain that it gathered, and the gain."""
        tables, cycle = self._tables, len(self._tables)
        sweeps = self.slots - cycle + -np.arange(cycle) % cycle
        tables -= (gain * self.weight(sweeps))[:, None, None, None]
        mean = float(tables.mean())
        potential = self._discount * (tables - mean)
        return potential.astype(np.float32), gain + (1 - self._discount) * mean

    def _back_up(self, ahead: Floats, prices: Floats) -> Floats:
        values, mean = np.empty((len(prices), self._costs.size)), self._axes[MEAN].pieces

        def some(part: slice) -> None:
            for k in range(part.start, part.stop):
                least_values(mean, self._by_level @ ahead[k], prices[k], self._costs, values[k])

        parts = 2 if values.size >= _THREADED_STATES else 1
        thread_map(some, chunks(len(prices), -(-len(prices) // parts)))
        return values.reshape(ahead.shape)


def _make_market(scenario: Scenario, axes: list[Axis]) -> Market:
    system = make_system(acting_scenario(scenario), axes[LEVEL].edges, True)
    score, level, mean = (axis.pieces for axis in axes)
    return Market(system, score, level, mean, scenario.price_persistence)


def _score_matrix(scenario: Scenario, axis: Axis) -> Floats:
    """From coefficients over the next score, to their mean at each node of the present one."""
    kept = scenario.price_persistence
    return normal_matrix(axis.pieces, len(axis), kept * axis.nodes, math.sqrt(1 - kept * kept))
