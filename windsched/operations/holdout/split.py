"""What `backtest` and `size` are given, as a series, lead times in slots, and a scenario."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from windsched.operations.holdout.comparison import Split
from windsched_gym import Scenario, Site
from windsched_gym.advice import advice, worded
from windsched_gym.checks import check_flag
from windsched_gym.scenario import MAX_LEAD_SLOTS
from windsched_gym.wind import WindSeries, WindSource, read_wind
from windsched_gym.wind.options import PERSISTENCE, READ_OPTIONS


def read_series(
    source: WindSource | WindSeries,
    slot_minutes: float | None,
    read_options: Mapping[str, Any] | None,
    ignore_forecast: bool,
) -> WindSeries:
    """The wind of `source`, with the forecast that a planner may use."""
    if not isinstance(source, WindSeries):
        with worded(nested=READ_OPTIONS):
            source = read_wind(source, slot_minutes, **read_options or {})
    elif read_options or slot_minutes not in (None, source.slot_minutes):
        raise ValueError("the series is already read; give slot_minutes and options to read_wind")
    if check_flag("ignore_forecast", ignore_forecast):
        return replace(source, forecast=None, options=replace(source.options, forecast=PERSISTENCE))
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


def site_scenario(base: Scenario, series: WindSeries, split: Split) -> Scenario:
    """`base` with the slot and the lead time, and with the training part's mean wind as 1 AWP."""
    site = Site(split.training.forecaster.mean_mw, read_options=series.options.to_dict())
    return replace(base, slot_minutes=series.slot_minutes, lead_slots=split.lead, site=site)


def with_store(
    scenario: Scenario, capacity_mwh: float, charge_mw: float, discharge_mw: float
) -> Scenario:
    """A scenario from `site_scenario`, with this store."""
    assert scenario.site is not None
    unit = scenario.site.mean_wind_mw
    return replace(
        scenario,
        capacity=capacity_mwh / unit,
        charge_limit=charge_mw / unit,
        discharge_limit=discharge_mw / unit,
    )
