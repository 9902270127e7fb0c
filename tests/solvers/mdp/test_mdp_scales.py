"""Huge and infinite costs, against brute force in exact fractions."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from windsched_solvers import ConvergenceError, solve_mdp

pytestmark = pytest.mark.filterwarnings("error")


def exact_gain_and_bias(matrix, costs):
    """From the Laurent series of the discounted cost, at a rate too small to leave a trace."""
    size, rate = len(costs), Fraction(1, 10**200)

    def discounted(rate):
        rows = [
            [(1 + rate) * (i == j) - Fraction(p) for j, p in enumerate(row)] + [Fraction(cost)]
            for i, (row, cost) in enumerate(zip(matrix, costs, strict=True))
        ]
        for i, k in itertools.permutations(range(size), 2):
            if factor := rows[k][i] / rows[i][i]:
                rows[k] = [a - factor * b for a, b in zip(rows[k], rows[i], strict=True)]
        return np.array([row[-1] / row[i] for i, row in enumerate(rows)])

    first, second = discounted(rate), discounted(2 * rate)
    return (2 * rate * (first - second)).astype(float), (2 * second - first).astype(float)


def check_against_brute_force(transitions, costs, found):
    states = np.arange(len(costs))
    scores = {
        policy: exact_gain_and_bias(transitions[states, policy], costs[states, policy])
        for policy in itertools.product(*(np.flatnonzero(row < np.inf) for row in costs))
    }
    least = np.min([gain for gain, _ in scores.values()], axis=0)
    gain, bias = scores[tuple(found.policy)]
    assert gain == pytest.approx(least, rel=1e-11)
    assert found.gain == pytest.approx(gain, rel=1e-11)
    assert found.bias == pytest.approx(bias, rel=1e-11, abs=1e-9)
    if np.abs(least).max() < 1e3:  # between huge gains, a small difference may count as a tie
        best = np.min([h for g, h in scores.values() if np.abs(g - least).max() < 1e-14], axis=0)
        assert bias == pytest.approx(best, rel=1e-11, abs=1e-9)


def penalised_model(seed, penalty):
    rng = np.random.default_rng(seed)
    states, actions = rng.integers(2, 5), 2
    transitions = np.zeros((states, actions, states))
    for s, a in np.ndindex(states, actions):
        weights = [[1], [1], [0.5, 0.5], [0.25, 0.75]][rng.integers(4)]
        np.add.at(transitions[s, a], rng.integers(states, size=len(weights)), weights)
    costs = rng.integers(0, 6, (states, actions)) / 8
    dear = rng.random(costs.shape) < 0.3
    if penalty == np.inf:
        dear[dear.all(axis=1), 0] = False
        transitions[dear] = 0
    costs[dear] += penalty
    return transitions, costs, np.where(costs < np.inf, rng.random(costs.shape), 2).argmin(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [1e9, 1e12, 1e18, -1e12, np.inf])
def test_scattered_penalties_leave_the_answer_exact(penalty):
    for seed in range(40):
        transitions, costs, start = penalised_model(seed, penalty)
        found = solve_mdp(transitions, costs, initial_policy=start)
        check_against_brute_force(transitions, costs, found)


def deterministic(targets):
    return np.eye(len(targets))[targets]


@pytest.mark.parametrize("potentials", ["direct", "iterative"])
@pytest.mark.parametrize("penalty", [1e12, 1e100])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_dear_state_that_is_never_entered_changes_nothing(order, penalty, potentials):
    transitions = deterministic([[1, 0], [0, 0], [0, 0]])
    transitions[1] = [0.5, 0.5, 0]
    costs = np.array([[0, 0.2], [1, 1], [penalty, penalty]])
    order = list(order)
    found = solve_mdp(transitions[order][:, :, order], costs[order], potentials=potentials)
    assert found.gain == pytest.approx([0.2] * 3, rel=1e-14)


def test_a_dear_class_does_not_blur_the_choice_between_two_cheap_ones():
    transitions = deterministic([[0, 0], [2, 3], [2, 2], [3, 3]])
    found = solve_mdp(transitions, [[1e100, 1e100], [0, 1], [0.5, 0.5], [0.4, 0.4]])
    assert found.gain == pytest.approx([1e100, 0.4, 0.5, 0.4])


@pytest.mark.parametrize("pinned", range(3))
def test_a_dear_state_that_is_rarely_visited(pinned):
    rare = 2.0**-40
    transitions = deterministic([[1, 0], [0, 0], [0, 0]])
    transitions[0] = transitions[0] * (1 - rare) + [0, 0, rare]
    costs = np.array([[0, 0.1], [4, 3], [1e12, 1e12]])
    order = np.roll(np.arange(3), pinned)
    model = transitions[order][:, :, order], costs[order]
    check_against_brute_force(*model, solve_mdp(*model))


def toll_model(toll, lap):
    """States 0 and 1 can circle at `lap` a step, or pay a toll once and then 0.5 a step."""
    return deterministic([[2, 1], [0, 0], [2, 2]]), np.array([[toll, lap], [lap, lap], [0.5, 0.5]])


@pytest.mark.parametrize("lap", [0.499999, 0.5, 0.500001])
@pytest.mark.parametrize("first", [0, 1])
def test_a_toll_ahead_does_not_hide_small_differences(lap, first):
    found = solve_mdp(*toll_model(1e15, lap), initial_policy=[first, 0, 0])
    assert (found.policy[0], found.gain[0]) == (lap <= 0.5, pytest.approx(min(lap, 0.5), rel=1e-14))


@pytest.mark.parametrize("penalty", [1e30, 1e100])
def test_a_penalty_past_all_precision_is_never_wrong_in_silence(penalty):
    refusals = []
    for seed in range(40):
        transitions, costs, start = penalised_model(seed, penalty)
        try:
            found = solve_mdp(transitions, costs, initial_policy=start)
        except (ConvergenceError, RuntimeWarning) as error:
            refusals.append(str(error))
        else:
            check_against_brute_force(transitions, costs, found)
    assert len(refusals) < 15
    assert all("+inf" in refusal for refusal in refusals)


def test_costs_that_differ_only_by_rounding_tie():
    found = solve_mdp(deterministic([[1, 2], [1, 1], [2, 2]]), [[0, 1], [0.1 + 0.2] * 2, [0.3] * 2])
    assert found.policy[0] == 0
    assert solve_mdp([[[1], [1]]], [[0.1 + 0.2, 0.3]]).optimal_actions.all()


@pytest.mark.parametrize("potentials", ["direct", "iterative"])
@pytest.mark.parametrize("row", [[0, 0], [0, 1], [np.nan, np.nan]])
def test_a_forbidden_action_is_never_taken(row, potentials):
    found = solve_mdp(
        [[[1, 0], row], [[1, 0], [1, 0]]], [[1, np.inf], [0, 0]], potentials=potentials
    )
    assert found.gain.tolist() == [1, 1]
    assert found.optimal_actions[0].tolist() == [True, False]


def test_forbidden_starts_and_dead_ends_are_refused():
    transitions = deterministic([[0, 1], [1, 1]])
    with pytest.raises(ValueError, match="state 1 has no action with a finite cost"):
        solve_mdp(transitions, [[0, 0], [np.inf, np.inf]])
    with pytest.raises(ValueError, match="forbidden action in state 0"):
        solve_mdp(transitions, [[0, np.inf], [0, 0]], initial_policy=[1, 0])


def test_a_start_that_cannot_be_evaluated_is_left_or_refused():
    """Action 0 drifts to the nearer end of a line, and takes 1e28 steps to cross the middle."""
    states = np.arange(61)
    down, up = np.eye(61)[np.maximum(states - 1, 0)], np.eye(61)[np.minimum(states + 1, 60)]
    falling, rising = 0.9 * down + 0.1 * up, 0.1 * down + 0.9 * up
    transitions = np.stack([np.where(states[:, None] < 30, falling, rising), falling], axis=1)
    costs = states[:, None] + [0.0, 1]
    assert solve_mdp(transitions, costs).gain == pytest.approx(1 / 8)
    with pytest.raises(ConvergenceError, match="cannot be evaluated"):
        solve_mdp(transitions[:, :1], costs[:, :1])
