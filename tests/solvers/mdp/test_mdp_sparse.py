"""Sparse transitions, against the dense form, a linear program and closed forms."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from windsched_solvers import solve_mdp


def rows(targets, weights):
    """A row for each state and action, from `targets[state, action, outcome]`."""
    states, actions, outcomes = targets.shape
    pairs = np.repeat(np.arange(states * actions), outcomes)
    weights = np.broadcast_to(weights, targets.shape).ravel()
    return sparse.csr_array((weights, (pairs, targets.ravel())), (states * actions, states))


def scattered(states, seed=0, outcomes=3):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(outcomes), (states, 3))
    return rows(rng.integers(states, size=weights.shape), weights), rng.random((states, 3))


def queue(states):
    """Slow service is free but lets the queue grow. Waiting costs more the longer the queue."""
    length = np.arange(states)
    targets = np.clip(length[:, None, None] + np.array([[-1, 1]] * 3), 0, states - 1)
    return rows(targets, [[0.3, 0.7], [0.6, 0.4], [0.8, 0.2]]), length[:, None] + [0.0, 5, 12]


def corridor(states):
    """Staying is cheaper than a step either way, and cheapest in one place."""
    targets = np.clip(np.arange(states)[:, None] + [0, -1, 1], 0, states - 1)
    costs = np.full((states, 3), 3.0)
    costs[:, 0] = 1 + np.random.default_rng(0).random(states)
    costs[states // 3, 0] = 0.5
    return rows(targets[:, :, None], 1.0), costs


def least_gain(matrix, costs):
    """The cheapest stationary flow over states and actions."""
    states, actions = costs.shape
    balance = sparse.kron(sparse.eye_array(states), np.ones((1, actions))) - matrix.T
    system = sparse.vstack([np.ones((1, costs.size)), balance])
    return linprog(costs.ravel(), A_eq=system, b_eq=np.eye(1, states + 1)[0]).fun


def check_optimality_equations(matrix, costs, found):
    gains = (matrix @ found.gain).reshape(costs.shape)
    totals = costs + (matrix @ found.bias).reshape(costs.shape)
    np.testing.assert_allclose(gains.min(axis=1), found.gain, rtol=1e-12)
    totals[gains > found.gain[:, None] + 1e-12] = np.inf
    for values in totals.min(axis=1), totals[np.arange(len(costs)), found.policy]:
        np.testing.assert_allclose(values, found.gain + found.bias, rtol=1e-11, atol=1e-9)


FORMS = {
    "list": lambda p: [sparse.csr_matrix(p[:, a]) for a in range(3)],
    "mixed tuple": lambda p: (p[:, 0], sparse.lil_array(p[:, 1]), sparse.csc_array(p[:, 2])),
    "object array": lambda p: np.array(FORMS["list"](p), dtype=object),
    "rows": lambda p: sparse.csc_matrix(p.reshape(-1, len(p))),
    "three axes": sparse.coo_array,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("states", [3, 30])
def test_each_form_gives_what_the_dense_array_gives(form, states):
    matrix, costs = scattered(states, outcomes=2)
    dense = matrix.toarray().reshape(states, 3, states)
    dense[1, 2], costs[1, 2] = 0, np.inf
    found, expected = solve_mdp(FORMS[form](dense), costs), solve_mdp(dense, costs)
    assert found.policy.tolist() == expected.policy.tolist()
    assert found.bias == pytest.approx(expected.bias)


def test_stored_zeros_link_nothing_and_the_input_is_left_alone():
    matrix = sparse.csr_array(([0.5, 0.5, 0.0, 0.0, 1.0], [0, 0, 1, 0, 1], [0, 3, 5]))
    assert solve_mdp(matrix, [[1], [2]]).gain.tolist() == [1, 2]
    assert matrix.data.tolist() == [0.5, 0.5, 0, 0, 1]


@pytest.mark.parametrize(
    ("transitions", "cause"),
    [
        (sparse.eye_array(3, 2), r"states \* actions"),
        (sparse.coo_array(np.ones((1, 2, 2))), r"states \* actions"),
        ([sparse.eye_array(2), sparse.eye_array(3)], "action 1 has shape"),
        ([sparse.eye_array(2)] * 2, "costs must have shape"),
        (sparse.csr_array([[1, 0], [0, 0]]), "sum to 1.*state 1, action 0"),
        (sparse.csr_array([[1, 0], [2, -1]]), "negative.*state 1"),
        (sparse.csr_array([[1, 0], [np.nan, 1]]), "NaN.*state 1"),
    ],
)
def test_a_bad_sparse_model_names_the_cause(transitions, cause):
    with pytest.raises(ValueError, match=cause):
        solve_mdp(transitions, np.zeros((2, 1)))


@pytest.mark.parametrize("model", [scattered, queue, corridor])
def test_the_gain_matches_a_linear_program(model):
    matrix, costs = model(300)
    found = solve_mdp(matrix, costs)
    assert found.gain.min() == pytest.approx(least_gain(matrix, costs), rel=1e-6)
    check_optimality_equations(matrix, costs, found)


@pytest.mark.parametrize("model", [scattered, queue, corridor])
def test_large_models_meet_the_optimality_equations_beside_a_dear_state(model):
    matrix, costs = model(4000)
    matrix = sparse.block_diag([matrix, np.ones((3, 1))], format="csr")
    costs = np.vstack([costs, [1e12] * 3])
    check_optimality_equations(matrix, costs, solve_mdp(matrix, costs))


def test_many_periodic_classes_take_little_memory():
    """25,000 rings of four states. A state may stay, at a cost that is the same in its ring."""
    states = np.arange(100_000)
    targets = np.stack([states - states % 4 + (states + 1) % 4, states], axis=1)
    rng = np.random.default_rng(0)
    moving, staying = rng.random((25_000, 4)), rng.random(25_000)
    matrix = rows(targets[:, :, None], 1.0)
    costs = np.stack([moving.ravel(), staying.repeat(4)], axis=1)
    tracemalloc.start()
    found = solve_mdp(matrix, costs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found.gain, np.minimum(moving.mean(axis=1), staying).repeat(4))
    assert peak < 100e6
