"""The real dynamics on one spline grid, as a model for policy iteration.

The potential is a cubic spline, and the Bellman equation is asked to hold at its nodes. Spline
weights can be negative, so this is not a proper MDP, but its error falls with about the fourth
power of the spacing. `state_space` has the coordinates.

`queue` and `next_slot` hold the two ways in which the expectation over a slot's error is formed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_solvers.mdp.policy_iteration import Actions, Choices
from windsched_solvers.mdp.potentials import Chain
from windsched_solvers.mdp.signed import BasisChain, KrylovChain
from windsched_solvers.models.expectation import (
    Noise,
    expected_costs,
    make_noise,
    weight_rows,
)
from windsched_solvers.models.grids import is_idle
from windsched_solvers.models.laplace import mean_size
from windsched_solvers.models.line_search import Objective, minimise
from windsched_solvers.models.splines import (
    Axis,
    Indices,
)
from windsched_solvers.models.state_space import (
    LEVEL,
    MEAN,
    NOISY_AXES,
    VOLATILITY,
    decision_shift,
)
from windsched_solvers.threads import chunks, thread_map

_MOST_DENSE_STATES = 2500  # up to here a direct solve is quicker than GMRES
_SMALL_PRECISION, _LARGE_PRECISION = 1e-7, 1e-4  # of a state's cost: a smaller gain is a tie
_STRIDE = 2.0  # mean errors that a decision may move in one improvement
_STRICT_ROUNDS = 8  # improvements, after which ever larger gains count as ties


class ExactModel(ABC):
    """The states are the nodes of `axes`, and a policy is a decision in AWPh for each.

    A `discount` δ scales every expectation. Policy iteration then finds a potential h and a "gain"
    g for which `h + g / (1 - δ)` is the discounted cost.

    Attributes:
        states: For each axis, every state's coordinate.
        costs: The expected cost of the running slot.
        lowest: The least decision that is allowed in each state.
        highest: The greatest.
        wanted: After `choices`, the best decisions, carried on smoothly past those bounds.
        possible_saving: After `choices`, the most that another decision would gain in any state.
        guess: A potential from which evaluation starts.
        on_improvement: Called whenever policy iteration has improved a policy.
    """

    tolerance = 0.0  # `choices` offers the current decision twice where no other is clearly better

    def __init__(self, scenario: Scenario, axes: list[Axis], discount: float = 1.0) -> None:
        self.scenario, self.axes, self.discount = acting_scenario(scenario), axes, discount
        self.shape = tuple(map(len, axes))
        grid = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
        self.states = [coordinate.ravel() for coordinate in grid]
        self._noise = make_noise(self.scenario, axes)
        self._rest = math.prod(self.shape[NOISY_AXES:])
        self._noisy_states = np.column_stack([x[:: self._rest] for x in self.states[:NOISY_AXES]])
        self.costs = expected_costs(self._noise.system, self._noisy_states).repeat(self._rest)
        self._size = mean_size(scenario)
        self._is_small = (
            self.costs.size == self.shape[LEVEL] * self.shape[MEAN] <= _MOST_DENSE_STATES
        )
        precision = _SMALL_PRECISION if self._is_small else _LARGE_PRECISION
        # The floors keep a calm or a costless state from asking for endless precision.
        self._scale = self._size * np.maximum(self.states[VOLATILITY], 0.25)
        self._slack = precision * (self.costs + 0.03 * self._scale)
        self._stride, self._last_move = _STRIDE * self._scale, np.zeros(self.costs.size)
        self.possible_saving = math.inf
        self._shift = decision_shift(scenario, self.states[MEAN], self.states[-1])
        reach = axes[-2].edges[-1]
        self.lowest, self.highest = (
            np.full(self.costs.size, -reach),
            np.full(self.costs.size, reach),
        )
        if len(axes[-1]) > 1:
            reach = reach if scenario.lead_slots > 1 else np.inf
            self.lowest = np.maximum(self._shift + axes[-1].edges[0], -reach)
            self.highest = np.minimum(self._shift + axes[-1].edges[-1], reach)
        self.wanted = np.zeros(self.costs.size)
        self.guess = np.zeros(self.costs.size)
        self.on_improvement: Callable[[], None] = lambda: None
        self._improvements = 0

    @abstractmethod
    def objective(self, potential: Floats) -> Objective:
        """The expected `potential` at the next state, as a function of states and decisions."""

    @abstractmethod
    def expectation(self, policy: Actions) -> Callable[[Floats], Floats]:
        """The map from a function's values at the nodes to its expectation under `policy`."""

    @abstractmethod
    def dense_weights(self, policy: Actions) -> Floats:
        """That map as a matrix on coefficients, for a model whose axes are only B and m."""

    def chain(self, policy: Actions) -> Chain:
        if self._is_small:
            basis = np.kron(self.axes[LEVEL].to_values, self.axes[MEAN].to_values).astype(float)
            return BasisChain(basis, self.discount * self.dense_weights(policy), self.costs)
        expect, slack = self.expectation(policy), self._slack / 10
        return KrylovChain(lambda x: expect(self.discount * x), self.costs, self.guess, slack)

    def choices(self, policy: Actions, potential: Floats) -> tuple[Choices, Indices]:
        self.guess, self._improvements = potential, self._improvements + 1
        best, now, least = self.better_decisions(policy, self.objective(self.discount * potential))
        slack = self._slack * 4.0 ** max(self._improvements - _STRICT_ROUNDS, 0)
        if not (least < now - slack).any():
            best, least = policy, now
        self.on_improvement()
        pairs = np.column_stack([policy, best]), np.column_stack([now, least])
        offered = _CurrentAndBest(self, self.costs[:, None], potential, *pairs)
        return offered, np.zeros(policy.size, np.intp)

    def better_decisions(
        self, policy: Actions, objective: Objective
    ) -> tuple[Floats, Floats, Floats]:
        """Better decisions, and the objective under `policy` and under them.

        Where the objective is almost flat, decisions could chase the spline's own ripples round
        in circles. So each moves by a limited stride, which shrinks whenever it turns back.
        """
        found = minimise(objective, policy, self.lowest, self.highest, self._scale)
        self.possible_saving = float((found.start_value - found.best_value).max())
        move = found.best - policy
        self._stride = np.where(move * self._last_move < 0, self._stride / 3, self._stride)
        self._last_move, cut = move, np.flatnonzero(np.abs(move) > self._stride)
        better, least, self.wanted = found.best, found.best_value, found.wanted
        if cut.size:
            better[cut] = self.wanted[cut] = policy[cut] + np.sign(move[cut]) * self._stride[cut]
            least[cut] = objective(cut, better[cut, None])[:, 0]
        return better, found.start_value, least

    def allowed(self, decisions: Floats) -> Floats:
        """The nearest decisions that may be taken."""
        return decisions.clip(self.lowest, self.highest)

    def steering_policy(self) -> Floats:
        """A gentle pull towards half full, from which policy iteration can start."""
        scenario, (level, _, mean, *queue, _) = self.scenario, self.states
        means = [mean]
        for step in queue:
            means.append(step + scenario.error_correlation * means[-1])
        # Rougher than the forecast level, which would take a tenth of the first run to compile.
        fullness = ((level + sum(means)) / (scenario.capacity or math.inf)).clip(0, 1)
        pull: np.ndarray = (1 - 2 * fullness) * min(self._size, scenario.capacity / 4)
        return pull - scenario.error_correlation * means[-1] if queue else pull

    def _bands(self, noise: Noise, states: Floats, aims: Floats) -> list["Band"]:
        """`weight_rows` for `states`, in groups of levels that each reach few places."""
        store, pieces = noise.system.store, noise.level
        by_level, step = len(states) // self.shape[LEVEL], noise.volatilities * noise.means
        groups = min(max(aims.size * self.shape[LEVEL] * step // 100_000, 1), 32)

        def band(part: slice) -> Band:
            levels = states[part, LEVEL].clip(0, store.capacity)
            down = store.most_given / store.discharge_efficiency
            ends = levels[0] - down, levels[-1] + store.most_taken * store.charge_efficiency
            cells = (np.searchsorted(pieces.starts[1:], ends) + np.array([-1, 1])).clip(
                0, pieces.first.size - 1
            )
            first, last = (pieces.first[cells] + [0, 4]) * step
            rows = weight_rows(noise, states[part], aims[part], first, last - first)
            own = slice(part.start * aims.shape[1], part.stop * aims.shape[1])
            return Band(own, slice(first, last), rows)

        return thread_map(band, chunks(len(states), by_level * -(-self.shape[LEVEL] // groups)))


def bytes_needed(scenario: Scenario, shape: Sequence[int]) -> float:
    """An estimate of the peak memory of a model with this many nodes on each axis."""
    levels, volatilities, means, *rest = map(float, shape)
    states, store = levels * volatilities * means * math.prod(rest), scenario.store
    reach = store.most_taken + store.most_given / store.discharge_efficiency
    band = min(levels, 8 + levels * (0.04 + reach / max(store.capacity, 1e-300))) * volatilities
    matrix = (
        levels
        * volatilities
        * means
        * band
        * (means * rest[0] if scenario.error_correlation else 1)
    )
    choices = shape[-2] if scenario.lead_slots > 1 or not scenario.error_correlation else 0
    return 8 * (matrix + 4 * levels**2 + states * (choices + 100))


def acting_scenario(scenario: Scenario) -> Scenario:
    """A store that cannot move acts as an empty one at every level, which leaves a single class."""
    return replace(scenario, capacity=0) if is_idle(scenario) else scenario


class Band(NamedTuple):
    """Some rows of a matrix, and their weights in the only places where they have any."""

    rows: slice
    places: slice
    weights: Floats


@dataclass(frozen=True)
class _CurrentAndBest:
    """Each state's current decision and its best one, already valued under `potential`."""

    model: ExactModel
    costs: Floats
    potential: Floats
    actions: Actions
    values: Floats

    def expect(self, values: Floats) -> Floats:
        if values is self.potential:
            return self.values.copy()
        return self.model.objective(values)(np.arange(values.size), self.actions)
