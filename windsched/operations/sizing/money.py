"""`Prices`: what energy and a store cost, in any one currency."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from windsched.operations.tariff import Price, Tariff, check_money

_OF_ENERGY = (
    "energy_price",
    "reserve_price",
    "surplus_price",
    "reserve_premium",
    "surplus_discount",
    "wear_price",
)


@dataclass(frozen=True)
class Prices:
    """What energy and a store cost. Impossible values are refused.

    Attributes:
        energy_price: Of a MWh that is scheduled in time. Like the prices of reserve and of surplus,
            it is a number or the name of a column.
        reserve_price: Of a MWh of reserve, or None if `reserve_premium` gives it.
        cost_per_kwh: The store's price for each kWh of capacity.
        cost_per_kw: Its price for each kW, which it can take and give alike.
        surplus_price: What a MWh earns that the store cannot take. It may be negative, and is 0
            unless it or `surplus_discount` is given.
        wear_price: The cost of each MWh that the store delivers.
        lifetime_years: How long the store lasts.
        discount_percent: The yearly rate of interest on its price.
        cycle_life: The equivalent full cycles after which the part that is paid per kWh is worn
            out, or None for no such limit.
        upkeep_percent: The yearly cost of running the store, in percent of its price.
        reserve_premium: How much more than an energy price that varies reserve costs, or None.
        surplus_discount: How much less a surplus earns, or None.
    """

    energy_price: Price
    reserve_price: Price | None
    cost_per_kwh: float
    cost_per_kw: float
    surplus_price: Price | None = None
    wear_price: float = 0.0
    lifetime_years: float = 15.0
    discount_percent: float = 7.0
    cycle_life: float | None = None
    upkeep_percent: float = 0.0
    reserve_premium: float | None = None
    surplus_discount: float | None = None

    def __post_init__(self) -> None:
        def check(name: str, allowed: str, test: Callable[[float], bool]) -> None:
            vars(self)[name] = check_money(name, getattr(self, name), allowed, test)

        tariff = self._tariff()
        vars(self).update({name: getattr(tariff, name) for name in _OF_ENERGY})
        for name in ("cost_per_kwh", "cost_per_kw"):
            check(name, "of at least 0 (it is a cost)", lambda x: x >= 0)
        check("upkeep_percent", "from 0 to 100", lambda x: 0 <= x <= 100)
        check("lifetime_years", "from 0.1 to 200", lambda x: 0.1 <= x <= 200)
        check("discount_percent", "from 0 to 100", lambda x: 0 <= x <= 100)
        if self.cycle_life is not None:
            check("cycle_life", "of at least 1 (leave it out for no limit)", lambda x: x >= 1)

    def _tariff(self) -> Tariff:
        return Tariff(**{name: getattr(self, name) for name in _OF_ENERGY})

    def _constant_tariff(self) -> Tariff:
        if (tariff := self._tariff()).varies:
            raise ValueError(
                "these prices vary from slot to slot; a result's schedule has them, with each "
                "slot's error_cost, and its planner's scenario has the reserve_weight"
            )
        return tariff

    @property
    def reserve_weight(self) -> float:
        """γ at constant prices: what a MWh of reserve costs, where a MWh discarded costs 1."""
        energy, reserve, surplus = self._constant_tariff().values(str).values()
        return (reserve - energy) / (energy - surplus)

    def bill(self, energies: Mapping[str, Any]) -> Any:
        """Work out what forecast errors cost at constant prices.

        Args:
            energies: `discarded_mwh`, `storage_loss_mwh`, `reserve_mwh` and `delivered_mwh`, as
                numbers or as columns.

        Returns:
            Their cost, in the same shape.
        """
        return self._constant_tariff().bill(energies, slot_hours=0.0)

    def purchase_price(self, capacity_mwh: float, power_mw: float) -> float:
        """Work out what a store costs to buy.

        Args:
            capacity_mwh: Its capacity.
            power_mw: Its power.

        Returns:
            The price of both together.
        """
        return 1000 * (capacity_mwh * self.cost_per_kwh + power_mw * self.cost_per_kw)

    def upkeep(self, capacity_mwh: float, power_mw: float) -> float:
        """Work out what a store costs to run.

        Args:
            capacity_mwh: Its capacity.
            power_mw: Its power.

        Returns:
            The upkeep of a year.
        """
        return self.upkeep_percent / 100 * self.purchase_price(capacity_mwh, power_mw)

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
            The equal payment at each year's end that repays each part over its life, with
            interest, plus the upkeep.
        """
        for_capacity = self.cost_per_kwh * self._annuity(self.life_years(cycles_per_year))
        for_power = self.cost_per_kw * self._annuity(self.lifetime_years)
        repayment = 1000 * (capacity_mwh * for_capacity + power_mw * for_power)
        return repayment + self.upkeep(capacity_mwh, power_mw)

    def _annuity(self, years: float) -> float:
        rate = self.discount_percent / 100
        return rate / -math.expm1(-years * math.log1p(rate)) if rate > 1e-12 else 1 / years
