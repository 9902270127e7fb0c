"""Compares the actions of a finite MDP, each on the scale of its own numbers.

An action is judged by its advantage over the current one, such as `f - g + P h - h`. That is a sum
of differences between a state and its successors, so what they have in common drops out, however
large. The action ties if the sum is negligible beside its own terms.
"""

import hashlib
import warnings
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components, dijkstra

from windsched_gym.arrays import Floats
from windsched_solvers.mdp.arrays import FiniteModel, Indices
from windsched_solvers.mdp.double_double import add, advantages, widen
from windsched_solvers.mdp.linear import LinearSystem, PrecisionError, generator
from windsched_solvers.mdp.policy_iteration import Actions, Criterion, PolicyEvaluation
from windsched_solvers.mdp.potentials import ConvergenceError
from windsched_solvers.mdp.precise import Estimate, PreciseChain

_CLEAR = 1e-9  # of its terms: an advantage this large needs no extra precision
_COARSE = 1e-6  # of a state's scale: ties that are less sharp get a warning
_LEAST_TOLERANCE = 1e-25  # a policy that still cycles here is beyond the arithmetic
_ENTRIES_AT_ONCE = 100_000  # bounds the memory of extra precision
_PLAIN_ITERATIONS = 5  # before whole routes are tried, as long chains need
_DISCOUNT_RATE = 1e-9  # small enough to rank states as the long run does
_ADVICE = "forbid actions with a cost of +inf in place of a huge one"
_ROUNDS = 30  # of dropping the pairs that leave their region, at most
_MOST_ENTRIES = 5e7  # of a model whose routes are worth the memory


class Routes:
    """Ways through regions: sets of states that can all reach each other without risk of leaving.

    Every state of a region can have the region's least gain, by heading for a state that has it.
    That is a shortcut, since policy iteration spreads news of a gain by only one step a round.
    """

    def __init__(self, model: FiniteModel) -> None:
        self._model = model

    def to_least(self, gain: Floats) -> Indices:
        """For each state whose region has a lower `gain` elsewhere, a pair that heads there."""
        if self._model.entries > _MOST_ENTRIES:
            return np.empty(0, np.intp)
        pairs, rows, labels = self._regions
        states = pairs // self._model.costs.shape[1]
        least = np.full(gain.size, np.inf)
        np.minimum.at(least, labels, gain)
        goals = np.flatnonzero(gain == least[labels])
        distance = dijkstra(_links(states, rows).T, indices=goals, unweighted=True, min_only=True)
        nearest = np.minimum.reduceat(distance[rows.indices], rows.indptr[:-1])
        nearer = np.flatnonzero(nearest < distance[states])
        ranked = nearer[np.lexsort(((rows @ distance)[nearer], states[nearer]))]
        return pairs[ranked[np.unique(states[ranked], return_index=True)[1]]]

    @cached_property
    def _regions(self) -> tuple[Indices, csr_array, Indices]:
        """The pairs that stay in their region, their transitions, and each state's region."""
        pairs = np.flatnonzero(self._model.allowed)
        rows = self._model.rows(pairs)
        for _ in range(_ROUNDS):
            states = pairs // self._model.costs.shape[1]
            _, labels = connected_components(_links(states, rows), connection="strong")
            crossing = np.repeat(labels[states], np.diff(rows.indptr)) != labels[rows.indices]
            leaving = np.logical_or.reduceat(crossing, rows.indptr[:-1])
            if not leaving.any():
                return pairs, rows, labels
            unsettled = labels[states[leaving]]
            pairs, rows = pairs[~leaving], rows[~leaving]
        settled = ~np.isin(labels[pairs // self._model.costs.shape[1]], unsettled)
        return pairs[settled], rows[settled], labels


def _links(states: Indices, rows: csr_array) -> csr_array:
    """The graph from each of `states` to the successors in its row."""
    size = rows.shape[1]
    sources = np.repeat(states, np.diff(rows.indptr)).astype(np.int32)
    return csr_array((rows.data, (sources, rows.indices.astype(np.int32))), (size, size))


class Evaluator:
    """Evaluates one policy after another, and breaks the cycles that a false tie can cause."""

    def __init__(self, model: FiniteModel) -> None:
        self._model = model
        self._tolerance = model.tolerance
        self._routes = Routes(model)
        self._seen: set[bytes] = set()

    def __call__(self, policy: Actions) -> PolicyEvaluation:
        digest = hashlib.sha256(policy.tobytes()).digest()
        if digest in self._seen:
            self._seen.clear()
            self._tolerance *= 1e-4
            if self._tolerance < _LEAST_TOLERANCE:
                raise ConvergenceError(
                    f"rounding makes policy iteration cycle: {_ADVICE}, and set negligible "
                    "probabilities to 0"
                )
        self._seen.add(digest)
        routes = self._routes if len(self._seen) > _PLAIN_ITERATIONS else None
        return _FiniteEvaluation(self._model, policy, self._tolerance, routes)


class _FiniteEvaluation:
    """Its criteria are advantages, which are exactly 0 for the actions that tie."""

    def __init__(
        self, model: FiniteModel, policy: Actions, tolerance: float, routes: Routes | None
    ) -> None:
        self.actions, self.current = model.actions, policy
        self._model, self._tolerance, self._routes = model, tolerance, routes
        self._taken = model.pairs(policy)
        self._chain = PreciseChain(model.rows(self._taken), model.costs.flat[self._taken])
        self._candidates = model.allowed
        self._free = np.broadcast_to(0.0, model.costs.shape)
        self._fallback: Floats | None = None
        try:
            costs = widen(self._chain.costs)
            self._gain, self._potential = self._chain.estimate(costs, tolerance, centred=False)
            self.gain = self._gain.values[0]
        except PrecisionError:
            self._fallback = self._discounted()

    def by_gain(self) -> Criterion | None:
        if self._fallback is not None:
            return self._fallback, 0.0
        if not np.ptp(self._gain.values, axis=1).any():
            return None
        nothing = Estimate(np.zeros_like(self._gain.values), np.zeros_like(self.gain))
        values = self._compare(self._free, nothing, self._gain)[0]
        if self._routes and values.min() < 0:
            values.flat[self._routes.to_least(self.gain)] = -np.inf
        return values, 0.0

    def by_potential(self) -> Criterion:
        values, exact, noise = self._compare(self._model.costs, self._gain, self._potential)
        self._tied = tied = self._candidates
        self._residual, self._noise = abs(float(exact[tied].min())), noise[tied]
        return values, 0.0

    def by_bias(self) -> Criterion:
        mean, potential = self._chain.estimate(-self._potential.values, centred=False)
        self._bias = Estimate(
            add(self._potential.values, mean.values), self._potential.error + mean.error
        )
        return self._compare(self._free, self._bias, potential)[0], 0.0

    def conclude(self, best: Floats) -> tuple[Floats, float]:
        sizes = np.abs(self._model.costs)
        least = sizes.min(where=sizes > 0, initial=np.inf)
        states = np.nonzero(self._tied)[0]
        scale = np.maximum(sizes[self._tied] + np.abs(self.gain[states]), least)
        if (doubtful := states[self._noise > _COARSE * scale]).size:
            warnings.warn(
                f"the policy may not be optimal: the bias of state {doubtful[0]} is too large "
                f"to tell its actions apart; {_ADVICE}",
                RuntimeWarning,
                stacklevel=4,
            )
        return self._bias.values[0], self._residual

    def _compare(
        self, costs: Floats, rate: Estimate, potential: Estimate
    ) -> tuple[Floats, Floats, Floats]:
        """The advantages `costs - rate + P potential - potential` of the remaining candidates.

        Returns them with ties set to 0, then as they are, and then their possible errors.
        """
        model, x, y = self._model, potential.values[0], rate.values[0]
        noise = model.expect(potential.error) + (potential.error + rate.error)[:, None]
        exact = costs + model.expect(x) - (x + y)[:, None]
        size = np.abs(costs) + model.expect(np.abs(x)) + (np.abs(x) + np.abs(y))[:, None]
        # Ordinary arithmetic settles most actions.
        close = self._candidates & ~(np.abs(exact) > _CLEAR * size + noise)
        close.flat[self._taken] = False
        exact.flat[self._taken] = noise.flat[self._taken] = 0.0
        values = np.where(self._candidates, exact, np.inf)
        unsettled = np.flatnonzero(close)
        batch = max(1, _ENTRIES_AT_ONCE * costs.size // model.entries)
        for start in range(0, unsettled.size, batch):
            pairs = unsettled[start : start + batch]
            states, own = pairs // costs.shape[1], costs.flat[pairs]
            net = add(widen(own), -rate.values[:, states])
            sums, terms, _ = advantages(model.rows(pairs), states, net, potential.values)
            slack = self._tolerance * (terms + np.abs(own)) + noise.flat[pairs]
            exact.flat[pairs] = sums
            values.flat[pairs] = np.where(np.abs(sums) <= slack, 0.0, sums)
        if np.isnan(values).any():
            raise PrecisionError
        self._candidates = values == 0
        return values, exact, noise

    def _discounted(self) -> Floats:
        """Advantages under slight discounting, to lead away from a policy that defies evaluation.

        At least one is negative, so such a policy is never the answer.
        """
        model, costs = self._model, self._chain.costs
        system = generator(model.rows(self._taken)) + _DISCOUNT_RATE * eye_array(costs.size)
        totals = LinearSystem(system.tocsr()).solve(costs)
        values = model.costs + model.expect(totals)
        values -= values.flat[self._taken][:, None]
        values[np.abs(values) <= 1e-14 * np.abs(totals)[:, None]] = 0.0
        if not values.min() < 0:
            raise PrecisionError
        return values
