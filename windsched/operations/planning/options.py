"""`PlannerOptions`: what `size`, `backtest` and `plan` are told about the planner."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, Self

import numpy as np

from windsched.operations.planning.limits import ReserveLimit
from windsched_gym.checks import check_flag, check_number

PLANNER, STORE, _LIMITS = "The planner", "The store", "Limits on reserve"
Nameplate = Annotated[float | None, PLANNER, "The fleet's rated power. Plan from 0 to that."]


@dataclass(frozen=True)
class PlannerOptions:
    """Each field is a keyword of `size` and `backtest`, and a flag with this heading and help."""

    train_fraction: Annotated[float, PLANNER, "The share of slots to learn from."] = 0.7
    charge_efficiency: Annotated[float, STORE, "Above 0, and at most 1."] = 0.9
    discharge_efficiency: Annotated[float, STORE, "Above 0, and at most 1."] = 0.9
    slot_minutes: Annotated[float | None, PLANNER, "By default 15, or the data's step."] = None
    ignore_forecast: Annotated[bool, PLANNER, "Leave out a forecast that is in the files."] = False
    within_range: Annotated[bool, PLANNER, "Plan from 0 to the highest wind seen."] = False
    nameplate_mw: Nameplate = None
    max_reserve_percent: Annotated[float | None, _LIMITS, "In percent of the wind's energy."] = None
    max_reserve_mw: Annotated[float | None, _LIMITS, "The highest peak of reserve power."] = None
    max_pg: Annotated[float | None, _LIMITS, "The largest share of slots with reserve."] = None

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
