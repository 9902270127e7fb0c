"""A store as an investment: its cash flow in each year, net present value and rate of return."""

import math
from typing import NamedTuple

import numpy as np

from windsched.operations.sizing.money import Prices


class CashFlow(NamedTuple):
    """The money of one year of a store's life, counted at that year's end. Year 0 is the purchase.

    Attributes:
        investment: The purchase, and new capacity whenever its cycle life is used up. The last year
            gets back the price of the cycles that are left.
        net: The saving less the upkeep and the investment.
        present_value: That sum, discounted to year 0.
    """

    year: int
    saving: float
    upkeep: float
    investment: float
    net: float
    present_value: float


def cash_flows(
    prices: Prices, capacity_mwh: float, power_mw: float, cycles_per_year: float, saving: float
) -> tuple[CashFlow, ...]:
    """The flows of a store that saves `saving` in every year. A last part of a year gets a part."""
    purchase, lifetime = prices.purchase_price(capacity_mwh, power_mw), prices.lifetime_years
    years = np.arange(math.ceil(lifetime) + 1)
    ages = years.clip(max=lifetime)
    worn = ages / prices.life_years(cycles_per_year)  # in lives of the capacity
    bought = np.floor(worn + 1e-9) + 1
    bought[-1] = worn[-1]
    investments = prices.purchase_price(capacity_mwh, 0) * np.diff(bought, prepend=1)
    investments[0] = purchase
    shares = np.diff(ages, prepend=0)
    savings, upkeeps = saving * shares, prices.upkeep(capacity_mwh, power_mw) * shares
    nets = savings - upkeeps - investments
    values = nets / (1 + prices.discount_percent / 100) ** years
    columns = years, savings, upkeeps, investments, nets, values
    return tuple(CashFlow(*row) for row in zip(*(x.tolist() for x in columns), strict=True))


def return_percent(flows: tuple[CashFlow, ...]) -> float | None:
    """The internal rate of return: of the rates with no net present value, the nearest to zero."""
    roots = np.roots([flow.net for flow in flows])  # each is one plus a rate
    rates = roots.real[(roots.imag == 0) & (roots.real > 0)] - 1
    return 100 * float(rates[np.abs(rates).argmin()]) if rates.size else None
