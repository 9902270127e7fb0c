"""The coordinates of the exact model.

With committed offsets d(0) ... d(L-1), last error ε and volatility s, a state is

    B                                  the level
    s                                  the volatility of the running slot
    m    = (d(0) + ρ ε) τ              the running slot's expected surplus
    u(k) = (d(k) - ρ d(k-1)) τ         the queue, for k from 1 to L-1
    δ    = d(L-1) τ                    the newest offset

in that order. With the innovation ξ and the decision d(L), the next state is

    B' = run_slot(B, m + ξ τ)      m' = u(1) + ρ m + ρ ξ τ      u'(k) = u(k+1)      δ' = d(L) τ

so only B, s and m meet the noise. The potential depends on δ only where `max_offset` binds under
correlation, and on s only with volatility; otherwise those axes have a single node. A decision
is held as u(L) or, at a lead of 1, as the mean of m'.
"""

from typing import NamedTuple

import numpy as np

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled

LEVEL, VOLATILITY, MEAN = range(3)
NOISY_AXES = 3
LONGEST_LEAD = 4
"""Each slot of lead is an axis, and multiplies the number of states by about ten."""


class FullState(NamedTuple):
    """All that matters to the future, with an entry for each run.

    Attributes:
        level: In AWPh.
        offsets: The committed offsets in AWP: a row for each run, the running slot's first.
        error: The last error, in AWP.
        volatility: s in the running slot.
        hour: The time of day. At a constant price it has no say, and may be anything.
        price: The price less 1.
    """

    level: Floats
    offsets: Floats
    error: Floats
    volatility: Floats
    hour: Floats
    price: Floats

    def part(self, runs: slice | np.ndarray = slice(None)) -> "FullState":
        """A copy of some runs, in the one layout for which code is compiled."""
        return FullState(*(np.array(field[runs], np.float64, order="C") for field in self))


def coordinates(scenario: Scenario, full_state: FullState) -> list[Floats]:
    """B, s, m, each u(k) and δ."""
    own = full_state.part()
    return list(coordinate_rows(scenario.error_correlation, scenario.slot_hours, own, own.offsets))


@compiled
def coordinate_rows(correlation: float, hours: float, state: FullState, offsets: Floats) -> Floats:
    """`coordinates` as one array, with `offsets` in place of the state's own."""
    runs, lead = offsets.shape
    rows = np.empty((NOISY_AXES + lead, runs))
    for i in range(runs):
        rows[LEVEL, i], rows[VOLATILITY, i] = state.level[i], state.volatility[i]
        rows[MEAN, i] = offsets[i, 0] * hours + correlation * hours * state.error[i]
        for k in range(1, lead):
            rows[MEAN + k, i] = offsets[i, k] * hours - correlation * (offsets[i, k - 1] * hours)
        rows[MEAN + lead, i] = offsets[i, lead - 1] * hours
    return rows


def decision_shift(scenario: Scenario, mean: Floats, newest: Floats) -> Floats:
    """What is added to `d(L) τ` to give the decision, in states with this m and δ."""
    carried = mean - newest if scenario.lead_slots == 1 else -newest
    return scenario.error_correlation * carried
