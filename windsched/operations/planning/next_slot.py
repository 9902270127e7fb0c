"""`plan_next`: the commitment that a saved planner makes now."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windsched.operations.planning.dispatch import Dispatch
from windsched.operations.planning.history import MEMORY_SLOTS, History, fresh_slots
from windsched.operations.planning.ledger import trace_rule
from windsched.operations.planning.live_prices import live_market, live_outlook, live_tariff
from windsched.operations.planning.market import PriceSource, split_options
from windsched.operations.planning.planner import Planner, cut_paths, load_planner, wind_paths
from windsched.operations.planning.present import Moment, find_present
from windsched.operations.planning.unusual import Doubt, unusual_inputs, unusual_plan
from windsched.operations.powers import TOO_MUCH, check_power, generation, slot_powers
from windsched.operations.tariff import TRADE, Price
from windsched_gym.advice import PLANNERS_SLOT, advice, flag_or_keyword, worded
from windsched_gym.dynamics import make_plant
from windsched_gym.files import PathLike
from windsched_gym.wind import WindFileWarning, WindSeries, WindSource, read_wind
from windsched_gym.wind.options import PRICE_OPTIONS, READ_OPTIONS
from windsched_gym.wind.site import read_at_site


@dataclass(frozen=True)
class Commitment:
    """The plan for the slot that is one lead time ahead.

    Attributes:
        time: That slot's start: in UTC if the wind's zone is known, and otherwise on the wind's
            clock. None if the wind has no times.
        planned_wind_mw: The power to count on from the wind and the store together. Pass it back as
            the last of `committed_mw` one slot later.
        wind_forecast_mw: The planner's forecast for that slot.
        offset_mw: The forecast less the planned wind.
        scheduled_mw: Demand less the planned wind, or None if demand is unknown.
        balance_mw: Scheduled power less fixed generation, or None.
        notes: What to know before using it.
        use: What the store does: "balance", "trade" or "both".
        store_mw: With "trade", the power that the store is to give in that slot, which is negative
            if it charges. Otherwise None, since the store absorbs whatever the wind leaves.
        store_now_mw: The same for the running slot.
    """

    time: str | None
    planned_wind_mw: float
    wind_forecast_mw: float
    offset_mw: float
    scheduled_mw: float | None
    balance_mw: float | None
    notes: tuple[str, ...]
    use: str = "balance"
    store_mw: float | None = None
    store_now_mw: float | None = None


@worded(nested=(*READ_OPTIONS, *PRICE_OPTIONS), slot=PLANNERS_SLOT)
def plan_next(
    planner: Planner | PathLike,
    source: WindSource | WindSeries,
    *,
    level_mwh: float,
    committed_mw: float | Sequence[float],
    now: Moment | None = None,
    forecast_mw: Sequence[float] | None = None,
    demand_mw: float | None = None,
    fixed_mw: float | None = None,
    allow_stale: bool = False,
    allow_unusual: bool = False,
    nameplate_mw: float | None = None,
    prices: PriceSource = None,
    energy_price: Price | None = None,
    prices_published: str | None = None,
    use: str | None = None,
    reserve_price: Price | None = None,
    reserve_premium: float | None = None,
    surplus_price: Price | None = None,
    surplus_discount: float | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> Commitment:
    """At the start of a slot, plan the slot that is one lead time ahead, as the backtest did.

    Args:
        planner: From `backtest` or `size`, or the path of its `planner.npz`.
        source: The latest wind, as for `read_wind`. Files are read with the planner's options.
        level_mwh: The store's level now.
        committed_mw: The planned wind of each slot within the lead time, the running slot's first.
        now: A time in the running slot. It may have an offset or a zone if the wind's times have
            one. Otherwise it is on the clock of the wind as it is read. Wind from that slot on is
            ignored. The default is the slot after the last that has wind.
        forecast_mw: For a planner that uses the file's forecast, its values from the running slot
            to the one that is planned. The default is to take them from `source`.
        demand_mw: In the slot that is planned. The default is to take it from `source`.
        fixed_mw: Fixed generation in that slot. The default is that of `source`, or zero.
        allow_stale: Plan even if more than the last hour of wind is missing.
        allow_unusual: Go on with a note, even if the readings look like a meter's fault, or an
            input or the plan is far outside what the planner learnt from. A level outside the
            store is then taken as empty or full.
        nameplate_mw: Keep planned wind from zero to this. The default is the planner's own.
        prices: For a planner that trades, the energy prices of today and, once they are published,
            of tomorrow, as for `size`. The default is to take them from `source`.
        energy_price: The name of their column. The default is the planner's own.
        prices_published: When they are published. The default is the planner's own.
        use: If it is given, it must be "auto" or the planner's use.
        reserve_price: Taken so that the keywords of `size` can be repeated. The planner keeps what
            it learnt with, and a note says if this differs.
        reserve_premium: The same.
        surplus_price: The same.
        surplus_discount: The same.
        read_options: Keywords of `read_wind` and of `read_prices` that replace the planner's.

    Returns:
        The commitment.

    Raises:
        ValueError: The wind is too stale, an input does not suit the planner, or an input or the
            plan is unusual.
    """
    planner = planner if isinstance(planner, Planner) else load_planner(planner)
    scenario, forecaster = planner.scenario, planner.forecaster
    lead, unit = scenario.lead_slots, forecaster.mean_mw
    if nameplate_mw is not None:
        planner = replace(planner, nameplate_mw=nameplate_mw)
    committed = np.array(slot_powers("committed_mw", committed_mw, lead))
    given = {"energy_price": energy_price, "prices_published": prices_published, "use": use}
    given |= {"reserve_price": reserve_price, "reserve_premium": reserve_premium}
    given |= {"surplus_price": surplus_price, "surplus_discount": surplus_discount}
    tariff, price_notes = live_tariff(planner, given)
    for_wind, for_prices = split_options(read_options)
    if isinstance(source, WindSeries):
        whole = source
    else:
        whole = read_at_site(
            source, scenario.site, scenario.slot_minutes, for_wind, allow_calm=True
        )
        whole = with_doubted_forecast(whole, source, planner)
    series, notes, doubts = _up_to_now(whole, planner, now, allow_stale)
    series, forecast_notes = _with_forecast(series, planner, forecast_mw)
    notes, outlook = [*map(advice, notes), *forecast_notes, *price_notes], None
    if tariff is not None:
        market = live_market(planner, tariff, prices, whole, source, for_prices)
        outlook, price_notes, price_doubts = live_outlook(
            planner, market, series.index[-lead - 1 :]
        )
        notes, doubts = notes + price_notes, doubts + price_doubts
    elif prices is not None:
        notes.append("The prices that are given are not used: this planner does not trade.")
    doubts += unusual_inputs(planner, series, level_mwh, committed)
    notes += _weigh(doubts, "input", allow_unusual)
    level = min(max(level_mwh / unit, 0.0), scenario.capacity)

    history = History.of(series, lead)
    paths = wind_paths(forecaster, history, planner.options)
    paths = cut_paths(paths, history.positions[[-lead - 1]], 1)
    start = np.array([level]), -committed[:, None] / unit
    offsets = trace_rule(planner.rule, scenario, paths, start, outlook).offsets
    planned = 0.0 - float(offsets[lead, 0]) * unit
    forecast = float(paths.expected[0, lead, 0] * unit)
    notes += _weigh(list(unusual_plan(planner, series, planned)), "result", allow_unusual)
    if planned < 0:
        notes.append("Planned wind is below zero: the store is to charge from the grid.")

    demand = _power("demand_mw", demand_mw, series.demand, np.nan)
    fixed = _power("fixed_mw", fixed_mw, series.fixed, 0.0)
    scheduled, balance = (None if np.isnan(x) else x for x in generation(demand, planned, fixed))
    if balance is not None and balance < 0:
        notes.append(f"The balance generators' output is negative: {TOO_MUCH}")
    time = None if series.time is None else str(series.time[-1])
    powers = planned, forecast, forecast - planned, scheduled, balance
    commitment = Commitment(time, *powers, tuple(notes), planner.use)
    if planner.use != TRADE or outlook is None:
        return commitment
    assert isinstance(planner.rule, Dispatch)
    trades = (
        planner.rule.trades(make_plant(scenario), paths, level, outlook) * unit + 0.0
    ).tolist()
    return replace(commitment, store_mw=trades[-1], store_now_mw=trades[0])


def _weigh(doubts: list[Doubt], subject: str, allow_unusual: bool) -> list[str]:
    """Refuse grave doubts unless they are allowed, and give the others as notes."""
    if (grave := [advice(doubt.text) for doubt in doubts if doubt.is_grave]) and not allow_unusual:
        option = flag_or_keyword("--allow-unusual", "allow_unusual=True")
        raise ValueError(f"{'; '.join(grave)}; if that is right, go on with {option}")
    return [f"Unusual {subject}: {advice(doubt.text)}." for doubt in doubts]


def _power(name: str, given: float | None, column: np.ndarray | None, absent: float) -> float:
    """A power in the slot that is planned, from the caller or else from the wind's files."""
    if given is not None:
        return check_power(name, given)
    return absent if column is None else float(column[-1])


def _with_forecast(
    series: WindSeries, planner: Planner, forecast_mw: Sequence[float] | None
) -> tuple[WindSeries, list[str]]:
    count = planner.scenario.lead_slots + 1
    if not planner.forecaster.uses_file:
        unused = "The forecast that is given is not used: this planner learnt from the wind alone."
        return series, [] if forecast_mw is None else [unused]
    found = series.column("forecast")
    forecast = np.full(len(series), np.nan) if found is None else found.copy()
    if forecast_mw is not None:
        forecast[-count:] = slot_powers("the wind forecast", forecast_mw, count)
    lacks = []
    if np.isnan(forecast[-count - 1]):
        lacks.append("the last slot that has wind")
    if np.isnan(forecast[-count:]).any():
        option = flag_or_keyword("--wind-forecast-mw", "forecast_mw")
        lacks.append(f"some of the {count} slots from the running one on (see {option})")
    notes = [
        f"The planner learnt with the file's forecast, which is missing for {lack}. It falls back "
        "on the wind alone, and plans less well."
        for lack in lacks
    ]
    return replace(series, forecast=forecast), notes


def with_doubted_forecast(series: WindSeries, source: WindSource, planner: Planner) -> WindSeries:
    """`series`, read again with its forecast if the reader left that out as unlike the wind.

    Over a few hours a sound forecast often is. The planner's own limits are the better judge.
    """
    if not (planner.forecaster.uses_file and series.doubted_forecast):
        return series
    options = series.options.to_dict() | {"forecast": series.doubted_forecast}
    with warnings.catch_warnings(action="ignore", category=WindFileWarning):  # given already
        return read_wind(source, series.slot_minutes, allow_calm=True, **options)


def _up_to_now(
    series: WindSeries,
    planner: Planner,
    now: Moment | None,
    allow_stale: bool,
) -> tuple[WindSeries, list[str], list[Doubt]]:
    """The last slots before `now`, then those up to the one to plan with no wind.

    Returns:
        That series, notes, and doubts about `now`.
    """
    minutes, lead = planner.scenario.slot_minutes, planner.scenario.lead_slots
    if round(60 * series.slot_minutes) != round(60 * minutes):
        raise ValueError(
            f"the wind has slots of {series.slot_minutes:g} minutes and the planner of "
            f"{minutes:g}; read it with the planner's slot_minutes"
        )
    if series.time is None and (now is not None or planner.forecaster.uses_clock):
        cause = "the planner uses the time of day" if now is None else "now is given"
        raise ValueError(f"{cause}, and the wind has no times; give it a column of times")
    slot, fresh = np.timedelta64(round(60 * minutes), "s"), fresh_slots(minutes)
    end, missing, start, notes, doubts = find_present(series, now, lead)
    site = planner.scenario.site
    if (
        planner.forecaster.uses_clock
        and site
        and "timezone" in site.read_options
        and not series.is_utc
    ):
        notes.append(
            "The planner learnt the time of day in UTC, and these times have no zone. Unless they "
            "are in UTC, give their --timezone."
        )
    if missing > fresh and not allow_stale:
        raise ValueError(
            f"the wind is too stale to plan from: the last {missing * minutes:,.0f} minutes are "
            f"missing, and at most {fresh * minutes:g} may be; give newer wind, check the clock of "
            + advice(
                ". ".join(["--now, or plan anyway with --allow-stale", *(n[:-1] for n in notes)])
            )
        )

    past = slice(max(end - MEMORY_SLOTS - fresh - 2, 0), end)
    steps = missing + 1 + np.arange(lead + 1)
    index = np.concatenate([series.index[past], series.index[end - 1] + steps])
    needed = MEMORY_SLOTS + 1
    if (known := np.count_nonzero(series.index[past] >= index[-lead - 1] - needed)) < needed:
        latest = f", among them the latest {missing:,}" * (0 < missing < needed)
        notes.append(
            f"The planner looks back {needed} slots, and {needed - known} of them have no "
            f"wind{latest}. It plans less well without them."
        )
    columns: dict[str, np.ndarray] = {"index": index}
    columns["wind"] = np.concatenate([series.wind[past], np.full(lead + 1, np.nan)])
    if series.time is not None and start is not None:
        columns["time"] = np.concatenate([series.time[past], start + np.arange(lead + 1) * slot])
    for role in ("forecast", "demand", "fixed"):
        if getattr(series, role) is not None:
            columns[role] = series.values_at(role, index)
    return replace(series, **columns), notes, doubts  # type: ignore[arg-type]
