"""Each place that restates the store's rules is held to `run_slot`, on seeded random systems."""

import numpy as np
import pytest

from windsched_gym import Scenario
from windsched_gym.dynamics import make_plant
from windsched_gym.physics import run_slot, slot_cost
from windsched_solvers.models import laplace
from windsched_solvers.models.expectation import _allocate, _place, make_noise
from windsched_solvers.models.splines import Axis
from windsched_solvers.policies.mpc import Steering
from windsched_solvers.policies.sample_paths import SamplePaths
from windsched_solvers.solving.gradient import _slopes


@pytest.fixture(params=range(12))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def scenario(rng):
    """No two limits or efficiencies are alike, and any of the limits may bind."""
    return Scenario(
        *rng.uniform([0.01, 0.02, 0.02, 0.5, 0.5, 0.2], [0.06, 0.12, 0.12, 1, 1, 20]),
        slot_minutes=rng.uniform(10, 30),
        error_bound=rng.choice([None, 0.07]),
    )


@pytest.fixture
def levels(scenario, rng):
    return scenario.capacity * np.array([0, *rng.random(3), 1])


def slot(scenario, level, surplus):
    """The next level and the cost."""
    after, *bill = run_slot(level, surplus, scenario.store)
    return after, slot_cost(*bill, scenario.reserve_weight)


def brute_force(scenario, level, mean):
    """The next level and the cost at each of many errors, and those errors' weights."""
    reach = min(20 * scenario.cost_unit, (scenario.error_bound or np.inf) * scenario.slot_hours)
    errors = reach * np.arange(-2999, 3000, 2) / 3000
    weights = np.exp(-abs(errors) / scenario.cost_unit)
    after, cost = np.transpose([slot(scenario, level, x) for x in (mean + errors).tolist()])
    return after, cost, weights / weights.sum()


def test_headroom_is_where_energy_starts_to_be_discarded_or_reserve_called(scenario, levels):
    for level in levels:
        room, cover = laplace.headroom(level, scenario.store)
        assert run_slot(level, room + 1e-3, scenario.store)[1] == pytest.approx(1e-3)
        assert run_slot(level, -cover - 1e-3, scenario.store)[2] == pytest.approx(1e-3)


def test_the_closed_form_is_the_mean_cost_of_a_slot(scenario, levels, rng):
    law = laplace.surplus_law(scenario)
    for level, mean in zip(levels, rng.normal(0, 0.01, 5), strict=True):
        _, cost, weights = brute_force(scenario, level, mean)
        found = laplace.expected_cost(level, mean, scenario.store, scenario.reserve_weight, law)
        assert found == pytest.approx(weights @ cost, rel=1e-4)


def test_the_quadrature_points_give_the_law_of_the_next_level(scenario, levels, rng):
    axis = Axis(scenario.capacity * np.array([0, *np.sort(rng.random(7)), 1]))
    noise = make_noise(scenario, [axis, Axis(), Axis()])
    points, nodes = _allocate(noise), axis.edges
    for level, mean in zip(levels, rng.normal(0, 0.01, 5), strict=True):
        count = _place(noise, level, 1.0, mean, points)
        chance, error, cell = (column[:count] for column in points.outcomes[:3])
        reached = np.array([slot(scenario, level, mean + x)[0] for x in error])
        assert (nodes[cell] - 1e-12 <= reached).all()
        assert (reached <= nodes[cell + 1] + 1e-12).all()
        after, _, weights = brute_force(scenario, level, mean)
        for node in nodes[:-1]:  # a cubic with a kink at a node is integrated exactly
            cubic = [((x - node).clip(0) / scenario.capacity) ** 3 for x in (reached, after)]
            assert chance @ cubic[0] == pytest.approx(weights @ cubic[1], abs=2e-5)


def test_the_slopes_are_those_of_a_slot(scenario, rng):
    plant, h = make_plant(scenario), 1e-8
    for level, surplus in rng.uniform([h, -0.05], [scenario.capacity - h, 0.05], (60, 2)):
        by_level, by_surplus = (
            np.subtract(
                slot(scenario, level + a, surplus + b), slot(scenario, level - a, surplus - b)
            )
            / (2 * h)
            for a, b in ((h, 0), (0, h))
        )
        expected = by_level[0], by_surplus[0], by_level[1], by_surplus[1]
        assert _slopes.py_func(plant, level, surplus) == pytest.approx(expected, abs=1e-6)


def sample_paths(errors, expected):
    slots, lanes = errors.shape
    bounds = np.tile([[-np.inf], [np.inf]], (slots, 1, lanes))
    return SamplePaths(errors, expected, 1.0, np.empty((slots, 0, lanes)), bounds)


def test_mpc_moves_as_far_towards_its_target_as_a_slot_can_and_wastes_nothing(
    scenario, levels, rng
):
    target, errors = rng.uniform(0, scenario.capacity), rng.normal(0, 0.05, (3, 5))
    foreseen = sample_paths(errors[:2], np.stack([errors[:2], errors[1:]], axis=1))
    trace = Steering(target, 1.0, 0.0).run(make_plant(scenario), foreseen, levels, errors[2:])
    surpluses = (trace.offsets[1] + errors[1]) * scenario.slot_hours
    for level, surplus in zip(trace.levels[1], surpluses, strict=True):
        lowest, highest = (slot(scenario, level, endless)[0] for endless in (-9.0, 9.0))
        expected = np.clip(target, lowest, highest), 0, 0
        assert run_slot(level, surplus, scenario.store)[:3] == pytest.approx(expected, abs=1e-12)


def test_sample_paths_run_and_bill_each_slot_at_its_own_offset(scenario, levels, rng):
    errors, committed = rng.normal(0, 0.05, (30, 5)), rng.normal(0, 0.05, (3, 5))
    paths = sample_paths(errors, np.zeros((30, 1, 5)))
    trace = Steering(0.01, 0.3, 0.002).run(make_plant(scenario), paths, levels, committed)
    assert (trace.offsets[:3] == committed).all()
    for lane, level in enumerate(levels):
        for t, power in enumerate(trace.offsets[:30, lane] + errors[:, lane]):
            level, cost = slot(scenario, level, power * scenario.slot_hours)
            assert (trace.levels[t + 1, lane], trace.costs[t, lane]) == pytest.approx((level, cost))
