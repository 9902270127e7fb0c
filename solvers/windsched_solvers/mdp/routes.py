"""A shortcut to better gains, news of which policy iteration spreads by only one step a round."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from windsched_gym.arrays import Floats
from windsched_solvers.mdp.arrays import FiniteModel, Indices

_ROUNDS = 30  # of dropping the pairs that leave their region, at most
_MOST_ENTRIES = 5e7  # of a model whose routes are worth the memory


class Routes:
    """Ways through regions: sets of states that can all reach each other without risk of leaving.

    Every state of a region can have the region's least gain, by heading for a state that has it.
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
