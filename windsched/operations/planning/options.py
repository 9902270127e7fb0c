"""`PlannerOptions`: what `size`, `backtest` and `plan` are told about the planner."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from windsched.operations.planning.limits import ReserveLimit
from windsched_gym import Scenario
from windsched_gym.checks import check_flag, check_number
from windsched_gym.wind.forecast import TRAIN_FRACTION


@dataclass(frozen=True)
class PlannerOptions:
    """Each field is the keyword of `backtest` that has its name. Impossible values are refused."""

    train_fraction: float = TRAIN_FRACTION
    charge_efficiency: float = 0.9
    discharge_efficiency: float = 0.9
    slot_minutes: float | None = None
    ignore_forecast: bool = False
    within_range: bool = False
    nameplate_mw: float | None = None
    max_reserve_percent: float | None = None
    max_reserve_mw: float | None = None
    max_pg: float | None = None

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

    def scenario(self, reserve_weight: float) -> Scenario:
        """A scenario with these efficiencies. Its site, lead time and store come later."""
        return Scenario(
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            reserve_weight=reserve_weight,
        )

    def check_nameplate(self, mean_mw: float) -> None:
        """Refuse a nameplate that no fleet with this mean wind has."""
        if self.nameplate_mw is not None:
            allowed = f"from the mean wind, {mean_mw:,.6g} MW, to 100 times that (is it in MW?)"
            check_number(
                "nameplate_mw", self.nameplate_mw, allowed, lambda x: 1 <= x / mean_mw <= 100
            )
