"""A store that is either empty or full: the smallest system in which Algorithm 3 matters."""

import numpy as np

from windsched_gym.arrays import Floats
from windsched_solvers import solve_mdp
from windsched_solvers.mdp.potentials import DenseChain

# Empty: buy reserve for 1, or pay 3 to fill up. Full: free, and empty next with probability 1/2.
# It is Puterman and Chan's example 7.11, with each reward r turned into the cost 3 - r.
_TRANSITIONS = np.array([[[1, 0], [0, 1]], [[0.5, 0.5], [0.5, 0.5]]])
_COSTS = np.array([[1.0, 3.0], [0.0, 0.0]])
_SLOTS = 12


def two_level_costs(with_algorithm_3: bool) -> tuple[Floats, float, float]:
    """Each slot's expected cost from empty, the gain and the bias, of the policy that is found."""
    solved = solve_mdp(_TRANSITIONS, _COSTS, initial_policy=[1, 0])
    actions = solved.policy if with_algorithm_3 else solved.gain_optimal_policy
    matrix, costs = _TRANSITIONS[[0, 1], actions], _COSTS[[0, 1], actions]
    gain, bias = DenseChain(matrix, costs).solve(costs)
    expected = [(np.linalg.matrix_power(matrix, slot) @ costs)[0] for slot in range(_SLOTS)]
    return np.array(expected), gain[0], bias[0]
