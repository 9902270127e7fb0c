"""The energy prices that `plan_next` plans along, and checks of what the caller says of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from windsched.operations.digits import show_number, show_time
from windsched.operations.planning.dispatch import Dispatch
from windsched.operations.planning.learning import has_store
from windsched.operations.planning.market import Market, PriceSource, Slots, price_series
from windsched.operations.planning.planner import Planner
from windsched.operations.planning.programme import Outlook, day_slots
from windsched.operations.planning.unusual import Doubt
from windsched.operations.tariff import AUTO, BALANCE, ENERGY, TRADE, Tariff, as_price
from windsched_gym.advice import advice
from windsched_gym.wind import PriceSeries, WindSeries, WindSource

_ANOTHER_UNIT = 30  # times the mean price in training; no real day is so dear from end to end


def live_tariff(planner: Planner, given: Mapping[str, Any]) -> tuple[Tariff | None, list[str]]:
    """The tariff whose energy prices the planner needs, or None if it needs none, and notes.

    `given` has fields of `Tariff`. The energy price's column and its hour of publication replace
    the planner's own. The others are settled in training, and are only compared.
    """
    given = {name: as_price(value) for name, value in given.items() if value is not None}
    if (use := given.pop("use", AUTO)) not in (AUTO, planner.use):
        raise ValueError(
            f"the planner was learnt for the use {planner.use!r}, and not for {use!r}; "
            + advice("leave out --use, or learn another planner with it")
        )
    tariff = planner.tariff if planner.use != BALANCE and has_store(planner.scenario) else None
    if tariff is not None:
        if not isinstance(given.get(ENERGY, ""), str):
            raise ValueError(
                "the planner follows prices that vary; "
                + advice("give a column's name as --energy-price, in place of a number")
            )
        live = {name: given.pop(name) for name in (ENERGY, "prices_published") if name in given}
        tariff = replace(tariff, **live)
    learnt = vars(planner.tariff) if planner.tariff else {}
    other = [f"--{name.replace('_', '-')}" for name in given if given[name] != learnt.get(name)]
    note = f"The planner keeps the prices that it learnt with, and ignores {' and '.join(other)}."
    return tariff, [advice(note)] if other else []


def live_market(
    planner: Planner,
    tariff: Tariff,
    prices: PriceSource,
    wind: WindSeries,
    wind_source: WindSource | WindSeries,
    options: Mapping[str, Any],
) -> Market:
    """Read the energy prices alone, with the planner's options unless `options` replace them."""
    if not isinstance(prices, PriceSeries):
        options = {**planner.price_options, **options}
    series = price_series(prices, [str(tariff.energy_price)], wind, wind_source, options)
    return Market(tariff, series, planner.scenario.slot_hours)


def live_outlook(
    planner: Planner, market: Market, planned: Slots
) -> tuple[Outlook, list[str], list[Doubt]]:
    """The outlook from the running slot to the one to plan, with notes and doubts on its prices."""
    assert market.series is not None
    assert market.tariff is not None
    assert isinstance(planner.rule, Dispatch)
    series, name = market.series, str(market.tariff.energy_price)
    outlook = market.outlook(planned, planner.scenario.lead_slots)
    # A store that trades repeats the plans of the committed slots too.
    first = 0 if planner.use == TRADE else -1
    start = min(outlook.slots[first], outlook.ends[first] - day_slots(market.slot_hours))
    used, shift = np.arange(start, outlook.ends[-1]), planned[0] - outlook.slots[0]
    series.require(np.intersect1d(used + shift, planned[first:]), [name])
    notes, doubts, prices = [], [], outlook.prices[used]
    if (missing := used[np.isnan(prices)]).size:
        begin, end = map(show_time, series.local_time(missing[[0, -1]] + shift))
        notes.append(
            f"The energy prices of {missing.size:,} slot(s) from {begin} to {end}, market time, "
            "should be published by now, but are missing. The planner takes those of the day "
            "before, or else the mean, and trades less well."
        )
    usual, known = abs(planner.rule.terms.energy), np.abs(prices[~np.isnan(prices)])
    if known.size and np.median(known) > _ANOTHER_UNIT * usual > 0:
        doubts.append(
            Doubt(
                f"the energy prices are around {show_number(float(np.median(known)))}, but the "
                f"planner learnt from a mean of {show_number(usual)} (are they in another unit or "
                "currency? see --price-unit)"
            )
        )
    return outlook, notes, doubts
