"""`Sizing`: the store that `size` recommends, and its money."""

from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

from windsched.operations.holdout.result import Backtest
from windsched.operations.sizing.finance import CashFlow
from windsched.operations.sizing.money import Prices
from windsched.operations.sizing.search import Search, TriedStore
from windsched.operations.sizing.ways import Way


class PriceMove(NamedTuple):
    """The net saving a year with one field of `Prices` lower and higher. None is impossible.

    Where prices vary, the energy price and its two gaps are each scaled, and given as their means.
    """

    price: str
    low: float | None
    net_saving_at_low: float | None
    high: float | None
    net_saving_at_high: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Sizing:
    """The store is chosen on the training part, and its figures are those of the test part.

    Money is in the currency of the prices, and a year has 365 days.

    Attributes:
        capacity_mwh: The store's. It is zero if the answer is to buy none.
        power_mw: The most that it takes, and the most that it gives.
        purchase_price: What it costs to buy.
        error_cost_per_year: What forecast errors cost with it, less what it earns by trading.
        no_store_cost_per_year: What they cost with the best planner that has no store, under the
            same limit on reserve.
        saving_per_year: The second less the first.
        store_cost_per_year: The purchase price, spread over the store's life with interest, plus
            the upkeep.
        net_saving_per_year: The saving less that.
        net_saving_interval: Its 95% interval, from resampling blocks of slots.
        saving_without_store_per_year: Zero, since the saving is counted against the best planner
            with no store.
        payback_years: The purchase price over the saving less the upkeep, or None if nothing is
            left.
        cycles_per_year: Equivalent full cycles.
        cycle_depths: Rainflow cycles a year, by depth: up to 10% of the capacity, up to 20%, and so
            on.
        life_years: How long the part lasts that is paid per kWh.
        break_even_per_kwh: The store's price at which the net saving is zero, with both prices
            moved in proportion. With no store, it is the highest at which any store that was tried
            would have paid on the training part. None if the store is free.
        break_even_per_kw: The other part of that price.
        price_moves: How the net saving moves with each price, for the same store and plans.
        limit_kept: Whether the test part as a whole kept the limit, or None without one.
        limit_cost_per_year: How much more the errors and the store cost together than with the
            best store and planner for no limit. None without a limit.
        unlimited_store: The capacity and the power of that store, or None.
        test_days: How much of the test part counts.
        prices: Those that were given.
        search: The stores that were tried on the training part.
        backtest: That of the store, with its planner, its schedule and its months.
        notes: What a reader of these numbers should know, besides the backtest's notes.
        upkeep_per_year: What the store costs to run.
        net_present_value: The sum of the present values of `cash_flows`.
        internal_rate_percent: The discount rate at which that sum is zero, or None if none is.
        cash_flows: The store's money in each year of its life, if each is like the test part.
        ways: Under a limit, each way to comply with it.
        closest_store: If no store pays at energy prices that vary, one of the shape and use that
            came closest, with its money on the test part. Otherwise None.
    """

    capacity_mwh: float
    power_mw: float
    purchase_price: float
    error_cost_per_year: float
    no_store_cost_per_year: float
    saving_per_year: float
    store_cost_per_year: float
    net_saving_per_year: float
    net_saving_interval: tuple[float, float]
    saving_without_store_per_year: float
    payback_years: float | None
    cycles_per_year: float
    cycle_depths: tuple[float, ...]
    life_years: float
    break_even_per_kwh: float | None
    break_even_per_kw: float | None
    price_moves: tuple[PriceMove, ...]
    limit_kept: bool | None
    limit_cost_per_year: float | None
    unlimited_store: tuple[float, float] | None
    test_days: float
    prices: Prices
    search: Search
    backtest: Backtest
    notes: tuple[str, ...]
    upkeep_per_year: float = 0.0
    net_present_value: float = 0.0
    internal_rate_percent: float | None = None
    cash_flows: tuple[CashFlow, ...] = ()
    ways: tuple[Way, ...] = ()
    closest_store: TriedStore | None = None

    @property
    def use(self) -> str:
        """What the store does: "balance", "trade" or "both"."""
        return self.backtest.use

    def __repr__(self) -> str:
        store = f"{self.capacity_mwh:g} MWh and {self.power_mw:g} MW"
        return f"<Sizing: {store} save a net {self.net_saving_per_year:z.4g} a year>"

    def to_dict(self) -> dict[str, Any]:
        """Give the figures.

        Returns:
            Plain JSON values. Of the backtest, they hold the reserve, the periods and the notes.
        """
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["search"], values["backtest"]
        return values | {
            "use": self.use,
            "lead_minutes": self.backtest.planner.lead_minutes,
            "cap_mw": self.backtest.planner.cap_mw,
            "floor_per_year": self.backtest.planner_row.floor_per_year,
            "price_moves": [move._asdict() for move in self.price_moves],
            "cash_flows": [flow._asdict() for flow in self.cash_flows],
            "ways": [way._asdict() for way in self.ways],
            "closest_store": self.closest_store and self.closest_store._asdict(),
            "prices": asdict(self.prices),
            "limit": self.backtest.limit.given,
            "reserve_percent": self.backtest.planner_row.reserve_percent,
            "peak_reserve_mw": self.backtest.planner_row.peak_reserve_mw,
            "pg": self.backtest.planner_row.pg,
            "reserve_weight": self.backtest.planner.scenario.reserve_weight,
            "months": [month._asdict() for month in self.backtest.months],
            "years": [year._asdict() for year in self.backtest.years],
            "notes": [*self.notes, *self.backtest.notes],
        }
