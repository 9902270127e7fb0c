"""Limits on reserve, and their measures."""

from dataclasses import dataclass

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.checks import check_number


def reserve_measures(reserve_mwh: Floats, wind_mw: Floats, slot_hours: float) -> dict[str, float]:
    """What a `ReserveLimit` caps, over some slots."""
    wind_mwh = max(float(wind_mw.sum()) * slot_hours, 1e-12)
    return {
        "reserve_percent": 100 * float(reserve_mwh.sum()) / wind_mwh,
        "peak_reserve_mw": float(reserve_mwh.max()) / slot_hours,
        "pg": int(np.count_nonzero(reserve_mwh)) / reserve_mwh.size,
    }


@dataclass(frozen=True)
class ReserveLimit:
    """Limits that all have to hold. Each is named after the field of `BacktestRow` that it caps."""

    reserve_percent: float | None = None
    peak_reserve_mw: float | None = None
    pg: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.given.items():
            most = 1 if name == "pg" else np.inf
            allowed = "from 0 to 1" if name == "pg" else "of at least 0"
            check_number(f"the limit on {name}", value, allowed, lambda x: 0 <= x <= most)  # noqa: B023

    @property
    def given(self) -> dict[str, float]:
        """The limits that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def __str__(self) -> str:
        words = {
            "reserve_percent": "reserve energy of at most {:g}% of the wind's",
            "peak_reserve_mw": "peak reserve of at most {:g} MW",
            "pg": "PG of at most {:g}",
        }
        return " and ".join(words[name].format(value) for name, value in self.given.items())

    def share(self, measures: dict[str, float]) -> float:
        """How much of the tightest limit is used up. Above 1, it is broken."""
        shares = (measures[name] / max(most, 1e-300) for name, most in self.given.items())
        return max(shares, default=0.0)


NO_LIMIT = ReserveLimit()
