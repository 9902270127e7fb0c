"""The exact model's expectations as one matrix times a dense block."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled
from windsched_solvers.mdp.policy_iteration import Actions
from windsched_solvers.models.exact import Band, ExactModel
from windsched_solvers.models.expectation import make_noise
from windsched_solvers.models.line_search import Objective
from windsched_solvers.models.splines import (
    Axis,
    Indices,
    Pieces,
    along_axes,
    find_piece,
    weighted,
    weights_at,
)
from windsched_solvers.models.state_space import MEAN, NOISY_AXES
from windsched_solvers.threads import chunks, thread_map


class QueueModel(ExactModel):
    """Where the decision joins the queue untouched by noise: with a lead over 1, or ρ = 0.

    One product gives the expected potential for every decision, so the matrix is built only once.
    """

    def __init__(self, scenario: Scenario, axes: list[Axis], discount: float = 1.0) -> None:
        super().__init__(scenario, axes, discount)
        states, correlation = self._noisy_states, scenario.error_correlation
        if correlation:
            noisy = axes[:NOISY_AXES]
            aims = correlation * states[:, MEAN, None] + axes[NOISY_AXES].nodes
        else:  # m' is the head of the queue, so it only shifts too
            noisy, aims = [*axes[:MEAN], Axis()], np.zeros((len(states), 1))
        self._matrix = self._bands(make_noise(self.scenario, noisy), states, aims)
        self._noisy_size = math.prod(map(len, noisy))
        # An axis that shifts onto its own nodes needs no coefficients.
        self._transforms = [
            axis.to_coefficients if axis in noisy or k >= len(axes) - 2 else None
            for k, axis in enumerate(axes)
        ]

    def objective(self, potential: Floats) -> Objective:
        block = self._block(potential)
        after = np.empty((self._matrix[-1].rows.stop, block.shape[1]))
        thread_map(lambda b: np.matmul(b.weights, block[b.places], out=after[b.rows]), self._matrix)

        def values(states: Indices, decisions: Floats) -> Floats:
            def some(part: slice) -> Floats:
                return self._read(after, states[part], decisions[part], self._shift[states[part]])

            return np.concatenate(thread_map(some, chunks(states.size, 50_000)))

        return values

    def expectation(self, policy: Actions) -> Callable[[Floats], Floats]:
        each, counted = policy.size // self._matrix[-1].rows.stop, np.arange(policy.size)

        def band_values(block: Floats, band: Band) -> Floats:
            after = band.weights @ block[band.places]
            own = slice(band.rows.start * each, band.rows.stop * each)
            states = counted[: own.stop - own.start]
            return self._read(after, states, policy[own, None], self._shift[own])[:, 0]

        return lambda values: np.concatenate(
            thread_map(partial(band_values, self._block(values)), self._matrix)
        )

    def dense_weights(self, policy: Actions) -> Floats:
        by_level = np.zeros((policy.size, self._noisy_size))
        for rows, places, weights in self._matrix:
            by_level[rows, places] = weights
        by_mean = self.axes[MEAN].matrix(policy)
        return (by_level[:, :, None] * by_mean[:, None, :]).reshape(policy.size, -1)

    def _block(self, values: Floats) -> Floats:
        table = along_axes(self._transforms, values.reshape(self.shape))
        return table.reshape(self._noisy_size, -1)

    def _read(self, after: Floats, states: Indices, decisions: Floats, shifts: Floats) -> Floats:
        queue, newest = self.axes[-2:]
        sizes = len(queue), len(newest)
        return _pick(after.ravel(), queue.pieces, newest.pieces, *sizes, states, decisions, shifts)


@compiled
def _pick(
    after: Floats,
    queue: Pieces,
    newest: Pieces,
    queues: int,
    newests: int,
    states: Indices,
    decisions: Floats,
    shifts: Floats,
) -> Floats:
    """Read each state's spline over the next u(L) and δ at its decisions."""
    values, cell, other = np.empty(decisions.shape), 0, 0
    for i in range(states.size):
        for j in range(decisions.shape[1]):
            cell = find_piece(queue, decisions[i, j], cell)
            weights = weights_at(queue, decisions[i, j], cell)
            if newests == 1:
                values[i, j] = weighted(after, states[i] * queues + queue.first[cell], weights)
                continue
            other = find_piece(newest, decisions[i, j] - shifts[i], other)
            by_newest = weights_at(newest, decisions[i, j] - shifts[i], other)
            row, values[i, j] = states[i] // newests * queues + queue.first[cell], 0.0
            for k, weight in enumerate(weights):
                place = (row + k) * newests + newest.first[other]
                values[i, j] += weight * weighted(after, place, by_newest)
    return values
