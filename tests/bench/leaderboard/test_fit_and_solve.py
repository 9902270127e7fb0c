"""The entry `fit-and-solve` finds a system's numbers from its steps alone."""

import runpy

import gymnasium as gym
import numpy as np
import pytest

import windsched
from harness import ROOT

pytestmark = pytest.mark.slow

ENTRY = runpy.run_path(str(ROOT / "entries" / "fit-and-solve" / "learner.py"))
VOLATILE = {"volatility_response": 0.2, "volatility_persistence": 0.7}


@pytest.mark.parametrize(
    ("seed", "changes"),
    list(
        enumerate(
            [
                {"error_correlation": 0.6},
                {"error_correlation": 0.4, "lead_slots": 3},
                {"error_correlation": 0, **VOLATILE},
                {"error_correlation": 0, "volatility_observed": False, **VOLATILE},
            ]
        )
    ),
)
def test_it_recovers_the_system_up_to_its_units(seed, changes):
    drawn = windsched.FAMILIES["mixed"].sample(np.random.default_rng(seed)).to_dict()
    true = windsched.Scenario(**drawn | {"charge_limit": 0.1, "discharge_limit": 0.09} | changes)
    envs = gym.make_vec("WindStorage-v0", 8, scenario=true)
    found, power = ENTRY["fit"](*ENTRY["explore"](envs, 625, seed)), true.max_offset
    assert found.capacity * power * true.slot_hours == pytest.approx(true.capacity, rel=1e-3)
    for name in "reserve_weight", "charge_efficiency", "discharge_efficiency", "lead_slots":
        assert getattr(found, name) == pytest.approx(getattr(true, name), rel=1e-3)
    limits = power * found.charge_limit, power * found.discharge_limit
    assert limits == pytest.approx((0.1, 0.09), rel=1e-3)
    assert found.error_rate / power == pytest.approx(true.error_rate, rel=0.15)
    for name in "error_correlation", "volatility_response", "volatility_persistence":
        assert getattr(found, name) == pytest.approx(getattr(true, name), abs=0.06)
        assert (getattr(found, name) == 0) == (getattr(true, name) == 0)
    assert windsched.observation_layout(found).names == windsched.observation_layout(true).names


@pytest.mark.parametrize(
    "prices",
    [
        {"price_swing": 0.2, "slot_minutes": 30},
        {"price_swing": 0.4, "price_spread": 0.2, "price_persistence": 0.9, "slot_minutes": 5},
        {"price_spread": 0.3, "price_persistence": 0.6, "slot_minutes": 7},
    ],
)
def test_it_recovers_the_price_and_tells_trade_from_the_stores_costs(prices):
    true = windsched.Scenario(capacity=0.1, reserve_weight=4, charge_efficiency=0.8, **prices)
    envs = gym.make_vec("WindStorage-v0", 8, scenario=true)
    found = ENTRY["fit"](*ENTRY["explore"](envs, 625, 0))
    assert found.capacity * true.max_offset == pytest.approx(true.capacity, rel=1e-3)
    for name in "slot_minutes", "reserve_weight", "charge_efficiency", "discharge_efficiency":
        assert getattr(found, name) == pytest.approx(getattr(true, name), rel=1e-3)
    for name in "price_swing", "price_spread", "price_persistence":
        assert getattr(found, name) == pytest.approx(getattr(true, name), abs=0.03)
    assert (found.price_spread == 0) == (true.price_spread == 0)


@pytest.mark.parametrize("changes", [{"slot_minutes": 5}, {"slot_minutes": 60, "price_swing": 0.2}])
def test_it_is_near_the_optimum_of_a_system_in_other_units(changes):
    true = windsched.Scenario(capacity=3, max_offset=2, error_rate=3, charge_limit=1.5, **changes)
    agent = ENTRY["learn"](
        lambda num_envs: gym.make_vec("WindStorage-v0", num_envs, scenario=true), 10**5, 0
    )
    assert abs(windsched.evaluate(agent, true, max_steps=1).gap) < 0.002
