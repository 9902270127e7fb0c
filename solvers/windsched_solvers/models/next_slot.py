"""The exact model's expectations where each policy needs a matrix of its own."""

from collections.abc import Callable

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_solvers.mdp.policy_iteration import Actions
from windsched_solvers.models.exact import ExactModel
from windsched_solvers.models.expectation import as_slabs, expected_values, weight_rows
from windsched_solvers.models.line_search import Objective
from windsched_solvers.models.splines import (
    Axis,
    Indices,
    stencil,
    to_coefficients,
)
from windsched_solvers.threads import chunks, thread_map


class NextSlotModel(ExactModel):
    """Where the decision meets the noise at once: with a lead of 1 and correlated errors."""

    def __init__(self, scenario: Scenario, axes: list[Axis], discount: float = 1.0) -> None:
        super().__init__(scenario, axes, discount)
        self._rows = self._noisy_states.repeat(self._rest, axis=0)

    def objective(self, potential: Floats) -> Objective:
        slabs = as_slabs(to_coefficients(self.axes, potential))

        def values(states: Indices, decisions: Floats) -> Floats:
            def some(part: slice) -> Floats:
                own, aims = states[part], decisions[part]
                newest = stencil(self.axes[-1:], [(aims - self._shift[own, None]).ravel()])
                return expected_values(self._noise, slabs, self._rows[own], aims, newest)

            return np.concatenate(thread_map(some, chunks(states.size, 1024)))

        return values

    def expectation(self, policy: Actions) -> Callable[[Floats], Floats]:
        matrix = self._bands(self._noise, self._rows, policy[:, None])
        newest = self.axes[-1].matrix(policy - self._shift)

        def expect(values: Floats) -> Floats:
            block = to_coefficients(self.axes, values).reshape(-1, self._rest)
            after = np.concatenate(thread_map(lambda b: b.weights @ block[b.places], matrix))
            return np.einsum("ij,ij->i", after, newest)

        return expect

    def dense_weights(self, policy: Actions) -> Floats:
        return weight_rows(self._noise, self._rows, policy[:, None], 0, policy.size)
