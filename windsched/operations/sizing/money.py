"""The accounts in money, in any one currency.

With p the price of scheduled energy, r that of reserve, s what a MWh earns that the store cannot
take and w the wear on a MWh that it delivers, a slot costs this much more than with a perfect
forecast:

    (p - s) discarded + p storage loss + (r - p) reserve + w delivered
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from windsched.operations.planning.options import STORE
from windsched_gym.checks import check_number

_ENERGY = "Prices of energy, per MWh and in any one currency"
_MOST = 1e15


@dataclass(frozen=True)
class Prices:
    """What energy and a store cost. Impossible values are refused.

    Attributes:
        energy_price: Of a MWh that is scheduled in time.
        reserve_price: Of a MWh of reserve.
        cost_per_kwh: The store's price for each kWh of capacity.
        cost_per_kw: Its price for each kW, which it can take and give alike.
        surplus_price: What a MWh earns that the store cannot take. It may be negative.
        wear_price: The cost of each MWh that the store delivers.
        lifetime_years: How long the store lasts.
        discount_percent: The yearly rate of interest on its price.
        cycle_life: The equivalent full cycles after which the part that is paid per kWh is worn
            out, or None for no such limit.
    """

    energy_price: Annotated[float, _ENERGY, "Energy that is scheduled in time."]
    reserve_price: Annotated[float, _ENERGY, "Reserve. At least the energy price."]
    cost_per_kwh: Annotated[float, STORE, "Its price for each kWh of capacity."]
    cost_per_kw: Annotated[float, STORE, "Its price for each kW of power."]
    surplus_price: Annotated[float, _ENERGY, "What surplus earns that the store cannot take."] = 0.0
    wear_price: Annotated[float, _ENERGY, "Wear, on what the store delivers."] = 0.0
    lifetime_years: Annotated[float, STORE, "How long it lasts."] = 15.0
    discount_percent: Annotated[float, STORE, "The yearly interest on its price."] = 7.0
    cycle_life: Annotated[float | None, STORE, "The full cycles that wear out its capacity."] = None

    def __post_init__(self) -> None:
        def check(name: str, allowed: str, test: Callable[[float], bool]) -> None:
            value = check_number(name, getattr(self, name), allowed, test)
            check_number(name, value, f"of a size below {_MOST:g}", lambda x: abs(x) < _MOST)
            object.__setattr__(self, name, value)

        check("energy_price", "above 0 (or wasting energy would pay)", lambda x: x > 0)
        energy = f"the energy price, {self.energy_price:g}"
        check(
            "reserve_price",
            f"of at least {energy} (or it would pay to schedule nothing, and to run on reserve)",
            lambda x: x >= self.energy_price,
        )
        check(
            "surplus_price",
            f"below {energy} (or scheduling too much would cost nothing)",
            lambda x: x < self.energy_price,
        )
        for name in ("cost_per_kwh", "cost_per_kw", "wear_price"):
            check(name, "of at least 0 (it is a cost)", lambda x: x >= 0)
        check("lifetime_years", "from 0.1 to 200", lambda x: 0.1 <= x <= 200)
        check("discount_percent", "from 0 to 100", lambda x: 0 <= x <= 100)
        if self.cycle_life is not None:
            check("cycle_life", "of at least 1 (leave it out for no limit)", lambda x: x >= 1)

    @property
    def reserve_weight(self) -> float:
        """γ: what a MWh of reserve costs, where a MWh discarded costs 1."""
        return (self.reserve_price - self.energy_price) / (self.energy_price - self.surplus_price)

    def bill(self, energies: Mapping[str, Any]) -> Any:
        """Work out what forecast errors cost.

        Args:
            energies: `discarded_mwh`, `storage_loss_mwh`, `reserve_mwh` and `delivered_mwh`, as
                numbers or as columns.

        Returns:
            Their cost, in the same shape.
        """
        return (
            (self.energy_price - self.surplus_price) * energies["discarded_mwh"]
            + self.energy_price * energies["storage_loss_mwh"]
            + (self.reserve_price - self.energy_price) * energies["reserve_mwh"]
            + self.wear_price * energies["delivered_mwh"]
        )

    def life_years(self, cycles_per_year: float) -> float:
        """Work out how long the part lasts that is paid per kWh.

        Args:
            cycles_per_year: Equivalent full cycles.

        Returns:
            The lifetime, or less if the cycle life is used up first.
        """
        if self.cycle_life is None or not cycles_per_year:
            return self.lifetime_years
        return min(self.lifetime_years, self.cycle_life / cycles_per_year)

    def store_cost(self, capacity_mwh: float, power_mw: float, cycles_per_year: float) -> float:
        """Work out a store's cost a year.

        Args:
            capacity_mwh: Its capacity.
            power_mw: Its power.
            cycles_per_year: Equivalent full cycles.

        Returns:
            The equal payment at each year's end that repays each part over its life, with interest.
        """
        for_capacity = self.cost_per_kwh * self._annuity(self.life_years(cycles_per_year))
        for_power = self.cost_per_kw * self._annuity(self.lifetime_years)
        return 1000 * (capacity_mwh * for_capacity + power_mw * for_power)

    def _annuity(self, years: float) -> float:
        rate = self.discount_percent / 100
        return rate / -math.expm1(-years * math.log1p(rate)) if rate > 1e-12 else 1 / years
