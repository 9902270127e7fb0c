import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from windsched_solvers import ConvergenceError, solve_mdp
from windsched_solvers.mdp.banded import banded_chain
from windsched_solvers.mdp.potentials import DenseChain, IteratedChain


def tied_model(seed):
    """Small whole costs and coarse probabilities: ties, cycles and several classes abound."""
    rng = np.random.default_rng(seed)
    states, actions = rng.integers(1, 6), rng.integers(1, 4)
    transitions = np.zeros((states, actions, states))
    for s, a in np.ndindex(states, actions):
        targets = rng.integers(states, size=rng.choice([1, 1, 2, 3]))
        np.add.at(transitions[s, a], targets, 1 / targets.size)
    return transitions, rng.integers(0, 3, (states, actions)) * 10.0 ** rng.integers(-6, 7)


def gain_and_bias(matrix, costs):
    """By the limit of the lazy chain's powers and the deviation matrix, with no class analysis."""
    limit = (np.eye(len(costs)) + matrix) / 2
    for _ in range(30):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    gain = limit @ costs
    return gain, np.linalg.solve(np.eye(len(costs)) - matrix + limit, costs - gain)


def linear_program_gain(transitions, costs):
    """The largest g with g <= P g and g + h <= f + P h (Puterman, section 9.3)."""
    states, actions = costs.shape
    own = np.repeat(np.eye(states), actions, axis=0)
    drop = own - transitions.reshape(-1, states)
    rows = np.block([[drop, np.zeros_like(drop)], [own, drop]])
    bounds = np.concatenate([np.zeros(costs.size), costs.ravel()])
    objective = np.concatenate([-np.ones(states), np.zeros(states)])
    return linprog(objective, rows, bounds, bounds=(None, None)).x[:states]


@pytest.mark.slow
def test_gain_matches_a_linear_program_and_bias_matches_brute_force():
    needed_algorithm_3 = multichain = 0
    for seed in range(500):
        transitions, costs = tied_model(seed)
        scale, states = costs.max() or 1, np.arange(len(costs))
        start = np.random.default_rng(seed).integers(costs.shape[1], size=len(costs))
        found = solve_mdp(transitions, costs, initial_policy=start)
        costs = costs / scale
        assert found.gain / scale == pytest.approx(
            linear_program_gain(transitions, costs), abs=1e-8
        )
        scores = {
            policy: gain_and_bias(transitions[states, policy], costs[states, policy])
            for policy in itertools.product(range(costs.shape[1]), repeat=len(costs))
        }
        best = np.min([h for g, h in scores.values() if np.allclose(g, found.gain / scale)], axis=0)
        assert found.bias / scale == pytest.approx(best, abs=1e-8), seed
        assert scores[tuple(found.policy)][1] == pytest.approx(best, abs=1e-8), seed
        assert found.residual <= 1e-10 * scale
        needed_algorithm_3 += not np.allclose(scores[tuple(found.gain_optimal_policy)][1], best)
        multichain += np.ptp(found.gain) > 1e-6 * scale
    assert needed_algorithm_3 >= 10
    assert multichain >= 10


def test_algorithm_3_moves_where_algorithm_2_stops():
    """Puterman and Chan's example 7.11, with rewards negated."""
    transitions = [[[1, 0], [0, 1]], [[0.5, 0.5], [0.5, 0.5]]]
    found = solve_mdp(transitions, [[-2, 0], [-3, -3]], initial_policy=[1, 0])
    assert (found.gain_optimal_policy[0], found.policy[0]) == (1, 0)
    assert (found.iterations, found.bias_iterations) == (1, 1)
    assert found.gain == pytest.approx([-2, -2])
    assert found.bias == pytest.approx([0, -2])
    assert found.optimal_actions[0].tolist() == [True, True]


CYCLE = np.roll(np.eye(3), 1, axis=1)[:, None, :], np.array([[3.0], [0], [0]])


def test_a_periodic_chain_is_solved_directly_and_refused_by_algorithm_1(monkeypatch):
    monkeypatch.setattr("windsched_solvers.mdp.potentials._MOST_SWEEPS", 100)
    assert solve_mdp(*CYCLE).bias == pytest.approx([1, -1, 0])
    chain = IteratedChain(DenseChain(CYCLE[0][:, 0], CYCLE[1][:, 0]))
    with pytest.raises(ConvergenceError, match="periodic"):
        chain.solve(chain.costs)


def test_algorithm_1_agrees_with_the_direct_solve():
    rng = np.random.default_rng(0)
    model = rng.dirichlet(np.full(12, 0.3), (12, 4)), rng.normal(size=(12, 4))
    direct, iterated = solve_mdp(*model), solve_mdp(*model, potentials="iterative")
    assert (direct.policy == iterated.policy).all()
    assert iterated.gain == pytest.approx(direct.gain, abs=1e-12)
    assert iterated.bias == pytest.approx(direct.bias, abs=1e-11)


def test_the_iteration_limit_is_kept():
    transitions, costs = [[[1, 0], [0, 1]], [[0, 1], [0, 1]]], [[1, 2], [0, 0]]
    assert solve_mdp(transitions, costs, max_iterations=2).policy[0] == 1
    with pytest.raises(ConvergenceError, match="max_iterations = 1"):
        solve_mdp(transitions, costs, max_iterations=1)


def test_a_rare_leak_into_a_dear_class_is_avoided():
    transitions = [[[1 - 1e-9, 1e-9], [1, 0]], [[0, 1], [0, 1]]]
    found = solve_mdp(transitions, [[0, 1], [2, 2]])
    assert (found.policy[0], found.gain.tolist()) == (1, [1, 2])


@pytest.mark.filterwarnings("error")
def test_all_zero_costs():
    transitions, costs = tied_model(3)
    found = solve_mdp(transitions, 0 * costs)
    assert not np.any([*found.gain, *found.bias, found.residual])


@pytest.mark.parametrize(
    ("transitions", "costs", "cause"),
    [
        (np.ones((2, 2)), np.ones((2, 2)), "shape"),
        (np.ones((1, 2, 1)), np.ones((2, 1)), "costs must have shape"),
        ([[[0.9]]], [[0]], "sum to 1.*state 0, action 0"),
        ([[[1.5, -0.5]], [[1, 0]]], [[0], [0]], "negative"),
        ([[[np.nan]]], [[0]], "NaN"),
        ([[[1]]], [[-np.inf]], "finite"),
        ([[[1], [1, 0]]], [[0]], "regular array"),
    ],
)
def test_a_bad_model_names_the_cause(transitions, costs, cause):
    with pytest.raises(ValueError, match=cause):
        solve_mdp(transitions, costs)


def test_solving_takes_far_less_memory_than_the_model():
    rng = np.random.default_rng(0)
    transitions, costs = rng.dirichlet(np.ones(100), (100, 400)), rng.random((100, 400))
    tracemalloc.start()
    solve_mdp(transitions, costs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < transitions.nbytes / 9  # a mask of the model would take an eighth


@pytest.mark.parametrize("seed", range(40))
def test_the_banded_solver_agrees_with_matrix_powers(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 12)
    down, up = rng.integers(0, size, 2)
    moves = rng.dirichlet(np.ones(down + up + 1), size)
    if seed % 2:  # single moves, which give cycles and several classes
        moves = np.eye(down + up + 1)[moves.argmax(axis=1)]
    matrix, costs = np.zeros((size, size)), rng.random(size)
    for state, move in np.ndindex(moves.shape):
        matrix[state, np.clip(state + move - down, 0, size - 1)] += moves[state, move]
    chain = banded_chain(moves, down, costs)
    (gain, potential), (true_gain, bias) = chain.solve(costs), gain_and_bias(matrix, costs)
    assert chain.expect(costs) == pytest.approx(matrix @ costs)
    assert gain == pytest.approx(true_gain)
    assert potential - potential[0] == pytest.approx(bias - bias[0], abs=1e-7)


@pytest.mark.parametrize("potentials", ["direct", "iterative"])
@pytest.mark.parametrize("seed", range(25))
def test_a_discounted_cost_matches_a_linear_program(seed, potentials):
    rng = np.random.default_rng(seed)
    transitions, costs = tied_model(seed)
    if seed % 2:
        transitions, costs = rng.dirichlet(np.full(30, 0.1), (30, 4)), rng.normal(size=(30, 4))
        costs[:, :3][rng.random((30, 3)) < 0.3] = np.inf
    (states, actions), discount = costs.shape, rng.choice([0.1, 0.5, 0.9, 0.99])
    allowed, flat = np.isfinite(costs).ravel(), transitions.reshape(-1, states)
    scale = abs(costs.flat[allowed]).max() or 1
    rows = np.repeat(np.eye(states), actions, axis=0) - discount * flat
    best = linprog(
        -np.ones(states), rows[allowed], costs.flat[allowed] / scale, bounds=(None, None)
    ).x
    given = csr_array(flat) if seed % 3 else transitions
    found = solve_mdp(given, costs, discount=discount, potentials=potentials)
    assert found.discounted_cost / scale == pytest.approx(best, rel=1e-6, abs=1e-6)
    matrix, own = (each[np.arange(states), found.policy] for each in (transitions, costs / scale))
    followed = np.linalg.solve(np.eye(states) - discount * matrix, own)
    assert followed == pytest.approx(best, rel=1e-6, abs=1e-6)
    assert found.gain / scale == pytest.approx(gain_and_bias(matrix, own)[0], abs=1e-6)


@pytest.mark.parametrize("discount", [0, -0.5, 1.01, float("nan"), "0.9"])
def test_a_bad_discount_is_refused(discount):
    with pytest.raises(ValueError, match="discount must be"):
        solve_mdp([[[1.0]]], [[1.0]], discount=discount)
