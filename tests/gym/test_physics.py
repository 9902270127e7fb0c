import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from windsched_gym import Scenario
from windsched_gym.compiled import inlined
from windsched_gym.physics import run_slot
from windsched_gym.processes.laplace import draw_innovations

COMPILED = inlined(run_slot)
STORE = (1.0, 0.5, 0.3, 0.8, 0.5)


@pytest.mark.parametrize(
    ("level", "surplus", "expected"),
    [
        pytest.param(0.2, 0.25, (0.4, 0, 0, 0.05), id="charging loses its share once"),
        pytest.param(0.8, -0.2, (0.4, 0, 0, 0.2), id="discharging loses its share once"),
        pytest.param(0.0, 0.9, (0.4, 0.4, 0, 0.1), id="the charge limit binds"),
        pytest.param(1.0, -0.5, (0.4, 0, 0.2, 0.3), id="the discharge limit binds"),
        pytest.param(0.92, 0.4, (1.0, 0.3, 0, 0.02), id="loss is on the energy taken, not offered"),
        pytest.param(0.2, -0.25, (0.0, 0, 0.15, 0.1), id="loss is on the energy given, not asked"),
    ],
)
def test_slots_worked_by_hand(level, surplus, expected):
    assert run_slot(level, surplus, STORE) == pytest.approx(expected)


sizes, efficiencies = st.floats(0, 2), st.floats(0.01, 1)


@given(
    st.tuples(sizes, sizes, sizes, efficiencies, efficiencies), st.floats(0, 1), st.floats(-3, 3)
)
def test_energy_is_conserved_within_bounds_in_python_and_compiled(store, fullness, surplus):
    level = fullness * store[0]
    after, discarded, reserve, loss = result = run_slot(level, surplus, store)
    assert 0 <= after <= store[0]
    assert min(discarded, reserve, loss) >= 0
    assert surplus + reserve == pytest.approx(after - level + discarded + loss, abs=1e-12)
    assert COMPILED(level, surplus, store) == result


@pytest.mark.parametrize("bound", [None, 0.03])
def test_innovations_follow_the_laplace_law_within_the_bound(bound):
    draws = draw_innovations(np.random.default_rng(0), Scenario(error_bound=bound), 100_000)
    law, edge = stats.laplace(scale=1 / 38.22), bound or np.inf
    assert abs(draws).max() < edge
    fit = stats.kstest(draws, lambda x: (law.cdf(x) - law.cdf(-edge)) / (1 - 2 * law.cdf(-edge)))
    assert fit.pvalue > 0.01
