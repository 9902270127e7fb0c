"""What `size`, `backtest` and `plan` are told about the planner and its limits on reserve."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, Self

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.checks import check_flag, check_number

PLANNER, STORE, _LIMITS = "The planner", "The store", "Limits on reserve"
Nameplate = Annotated[float | None, PLANNER, "Keep plans between 0 and this rated power."]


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


@dataclass(frozen=True)
class PlannerOptions:
    """Each field is a keyword of `size` and `backtest`, and a flag with this heading and help."""

    train_fraction: Annotated[float, PLANNER, "The fraction of the slots to learn from."] = 0.7
    charge_efficiency: Annotated[float, STORE, "The one-way efficiency, up to 1."] = 0.9
    discharge_efficiency: Annotated[float, STORE, "The one-way efficiency, up to 1."] = 0.9
    slot_minutes: Annotated[
        float | None, PLANNER, "The slot's length, if not 15 or the data's step."
    ] = None
    ignore_forecast: Annotated[bool, PLANNER, "Leave out a forecast that is in the files."] = False
    within_range: Annotated[bool, PLANNER, "Keep plans between 0 and the highest wind."] = False
    nameplate_mw: Nameplate = None
    max_reserve_percent: Annotated[
        float | None, _LIMITS, "The most reserve energy, in percent of the wind's."
    ] = None
    max_reserve_mw: Annotated[float | None, _LIMITS, "The highest peak of reserve power."] = None
    max_pg: Annotated[float | None, _LIMITS, "The largest fraction of slots that use reserve."] = (
        None
    )

    def __post_init__(self) -> None:
        check_number("train_fraction", self.train_fraction, "between 0 and 1", lambda x: 0 < x < 1)
        for name in ("ignore_forecast", "within_range"):
            object.__setattr__(self, name, check_flag(name, getattr(self, name)))

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The options among the arguments of a public function, which must take them all."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    @property
    def top_mw(self) -> float:
        """The most wind that may be planned: the nameplate, or infinity."""
        return self.nameplate_mw or np.inf

    def limit(self) -> ReserveLimit:
        """The limits on reserve."""
        return ReserveLimit(self.max_reserve_percent, self.max_reserve_mw, self.max_pg)

    def check_nameplate(self, mean_mw: float) -> None:
        """Refuse a nameplate that no fleet with this mean wind has."""
        if self.nameplate_mw is not None:
            allowed = f"from the mean wind, {mean_mw:,.6g} MW, to 100 times that (is it in MW?)"
            check_number(
                "nameplate_mw", self.nameplate_mw, allowed, lambda x: 1 <= x / mean_mw <= 100
            )
