"""The wind that `backtest` and `size` are given, split into a training part and a test part."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windsched.operations.planning.history import History
from windsched.operations.planning.ledger import Ledger, run_rule, select
from windsched.operations.planning.market import (
    Market,
    PriceSource,
    Quotes,
    price_series,
    split_options,
)
from windsched.operations.planning.options import PlannerOptions
from windsched.operations.planning.planner import cut_paths, wind_paths
from windsched.operations.planning.training import Training, prepare
from windsched.operations.tariff import Tariff
from windsched_gym import Scenario, Site
from windsched_gym.advice import advice, worded
from windsched_gym.scenario import MAX_LEAD_SLOTS
from windsched_gym.wind import WindSeries, WindSource, read_wind
from windsched_gym.wind.options import PERSISTENCE, PRICE_OPTIONS, READ_OPTIONS
from windsched_solvers.policies.planning import Rule
from windsched_solvers.policies.sample_paths import SamplePaths

_LEAST_TEST_SLOTS = 40  # two for each block of the bootstrap


@dataclass(frozen=True, eq=False)
class Split:
    """The data at one lead time.

    Attributes:
        market: The prices.
        scenario: With the slot and the lead time, and the training part's mean wind as 1 AWP.
        history: All of the data.
        training: What was known when the first test slot was planned.
        test: The sample path from that moment on. The store rests until the first test slot.
        quotes: The prices of that path.
        start: The position of that moment.
        positions: Those of the test slots.
        max_power_mw: The most power of any store that is tried, if the user set that.
    """

    series: WindSeries
    options: PlannerOptions
    market: Market
    scenario: Scenario
    history: History
    training: Training
    test: SamplePaths
    quotes: Quotes
    start: int
    positions: NDArray[np.intp]
    max_power_mw: float | None = None

    @property
    def is_scored(self) -> NDArray[np.bool_]:
        """For each test slot, whether it was planned from fresh data."""
        return self.history.is_usable(self.scenario.lead_slots)[self.positions]

    def run(self, rule: Rule, scenario: Scenario) -> Ledger:
        """What `rule` does in the test slots."""
        whole = run_rule(rule, scenario, self.test, self.training.forecaster.mean_mw, self.quotes)
        return select(whole, self.positions - self.start)


def read_inputs(
    source: WindSource | WindSeries,
    prices: PriceSource,
    tariff: Tariff | None,
    options: PlannerOptions,
    read_options: Mapping[str, Any] | None,
) -> tuple[WindSeries, Market]:
    """The wind, and the prices that `tariff` names. Every slot that has wind must have those."""
    for_wind, for_prices = split_options(read_options)
    series = _read_series(source, options, for_wind)
    names = tariff.names if tariff else []
    found = price_series(prices, names, series, source, for_prices)
    if found is not None:
        with worded(nested=PRICE_OPTIONS):
            found.require(series.index, names)
    return series, Market(tariff, found, series.slot_minutes / 60)


def _read_series(
    source: WindSource | WindSeries, options: PlannerOptions, read_options: Mapping[str, Any] | None
) -> WindSeries:
    """The wind of `source`, with the forecast that a planner may use."""
    if not isinstance(source, WindSeries):
        with worded(nested=READ_OPTIONS):
            source = read_wind(source, options.slot_minutes, **read_options or {})
    elif read_options or options.slot_minutes not in (None, source.slot_minutes):
        raise ValueError("the series is already read; give slot_minutes and options to read_wind")
    if options.ignore_forecast:
        return replace(source, forecast=None, options=replace(source.options, forecast=PERSISTENCE))
    if not source.doubted_forecast:  # a planner does without, and a note says so
        source.column("forecast")  # refuses a choice of columns that is open
    return source


def lead_slots(minutes: list[float], slot: float) -> tuple[list[int], list[str]]:
    """Lead times in whole slots, and notes on those that are rounded."""
    leads, notes = [], []
    for lead in minutes:
        if lead > MAX_LEAD_SLOTS * slot:
            raise ValueError(
                f"lead_minutes must be at most {MAX_LEAD_SLOTS} slots, which is "
                f"{MAX_LEAD_SLOTS * slot:g} minutes, got {lead:g}; "
                + advice("--slot-minutes sets longer slots")
            )
        leads.append(max(math.ceil(lead / slot - 1e-9), 1))
        if not math.isclose(leads[-1] * slot, lead):
            notes.append(
                f"A lead time of {lead:g} minutes is rounded up to {leads[-1] * slot:g}, a whole "
                "number of slots."
            )
    return list(dict.fromkeys(leads)), notes


def split_series(series: WindSeries, lead: int, options: PlannerOptions, market: Market) -> Split:
    """Learn the forecast on the training part, and make it for the rest."""
    history = History.of(series, lead)
    positions = history.positions[round(options.train_fraction * len(series)) :]
    if (slots := int(history.is_usable(lead)[positions].sum())) < _LEAST_TEST_SLOTS:
        raise ValueError(
            f"the test part has {slots} slots that can be planned, and needs {_LEAST_TEST_SLOTS}; "
            + advice("give more data, or a smaller --train-fraction")
        )
    start = max(int(positions[0]) - lead, 1)
    training = prepare(history.before(start), lead, options, market)
    whole = wind_paths(training.forecaster, history, options)
    test = cut_paths(whole, np.array([start]), len(history) - start)
    test.errors[:lead] = np.nan
    remembered = series.options.to_dict()
    if series.is_utc and series.timezone:  # a shorter file in the same layout may not show its zone
        remembered["timezone"] = series.timezone
    scenario = Scenario(
        charge_efficiency=options.charge_efficiency,
        discharge_efficiency=options.discharge_efficiency,
        reserve_weight=training.terms.reserve_premium / training.terms.surplus_discount,
        slot_minutes=series.slot_minutes,
        lead_slots=lead,
        site=Site(training.forecaster.mean_mw, read_options=remembered),
    )
    quotes = market.quotes(history.index[start:], lead)
    return Split(
        series, options, market, scenario, history, training, test, quotes, start, positions
    )


def with_store(
    scenario: Scenario, capacity_mwh: float, charge_mw: float, discharge_mw: float
) -> Scenario:
    """A split's scenario, with this store."""
    assert scenario.site is not None
    unit = scenario.site.mean_wind_mw
    return replace(
        scenario,
        capacity=capacity_mwh / unit,
        charge_limit=charge_mw / unit,
        discharge_limit=discharge_mw / unit,
    )
