"""Inputs and plans far outside what a planner learnt from, with their likely causes.

They are usually a meter's faults, or slips of unit or of file.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windsched.operations.digits import show_number, show_time
from windsched.operations.planning.history import MEMORY_SLOTS
from windsched.operations.planning.planner import Planner
from windsched.operations.planning.usual import Usual, repeat_counts
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_number
from windsched_gym.wind import WindSeries

# In multiples of the highest wind that was learnt from:
_FAR = 2.0  # more than a fleet that has grown would give
_PAST_THE_TOP = 1.25  # more than the fleet would reach in one large step
_BELOW_THE_LOWEST = 0.05  # more than idle turbines draw
_DEAD_CALM = 0.01  # a site whose calmest stretch stayed under this may also stand still

# Real wind has its extremes, and each stays in a planner's memory for hours. So the further back a
# reading is, the further past its limit it must be to stop a plan: up to this factor, at this age.
_OLD_FACTOR, _OLD_SLOTS = 2.0, 4
_REVISION_FACTOR = 1.5  # the same for a forecast, which steps when it is revised
_CLEAR_FACTOR = 1.3  # the same for a jump that is undone
_UNDONE = 0.25  # the share of a jump that may be left after the jump back
_TIMES_SWING = 1.5  # a plan holds both the forecast's move and a margin
_ANOTHER_UNIT = 3  # the least factor between two units is 4, from MWh in a quarter hour to MW


class Doubt(NamedTuple):
    """Something that is out of place. One that is not grave is only noted."""

    text: str
    is_grave: bool = True


def unusual_inputs(
    planner: Planner, series: WindSeries, level_mwh: float, committed_mw: Floats
) -> Iterator[Doubt]:
    """Each input that is out of place. `series` ends with the slot to plan."""
    yield from _wind_doubts(planner, series)
    if planner.forecaster.uses_file and series.forecast is not None:
        yield from _forecast_doubts(planner, series, series.forecast)
    yield from _commitment_doubts(planner, series, committed_mw)

    capacity = planner.scenario.capacity * planner.forecaster.mean_mw
    check_number("level_mwh", level_mwh, "in MWh", lambda _: True)
    if not -1e-4 * capacity <= level_mwh <= 1.0001 * capacity:
        cause = "is it in kWh?" if level_mwh > 100 else "is it in kWh, or in percent?"
        cause = cause if level_mwh > 3 * capacity else "is it another store's, or a meter's error?"
        yield Doubt(
            f"level_mwh must be from 0 to the store's {capacity:,.6g}, got {level_mwh:,.10g} "
            f"({cause})"
        )


def unusual_plan(planner: Planner, series: WindSeries, planned_mw: float) -> Iterator[Doubt]:
    """The plan, if neither the wind's changes nor the store's power explain it."""
    latest, reach = _plannable(planner, series)
    ceiling = _PAST_THE_TOP * max(planner.forecaster.highest_mw, latest) + _store_power(planner)
    if not latest - reach <= planned_mw <= min(latest + reach, ceiling):
        yield Doubt(
            f"the plan is {show_number(planned_mw)} MW, further from the latest wind of "
            f"{show_number(latest)} MW than the wind's changes and the store's power explain (is "
            "the forecast or committed_mw wrong, or is it another site's planner?)"
        )


def _wind_doubts(planner: Planner, series: WindSeries) -> Iterator[Doubt]:
    forecaster, usual = planner.forecaster, _usual(planner)
    rows = np.flatnonzero(~np.isnan(series.wind))
    wind = series.wind[rows]
    if out_of_range := list(_out_of_range("the latest wind", wind, planner, "; see --unit")):
        yield from out_of_range
        return
    has_calms = usual.lowest_mw <= 0 or forecaster.calm_mw < _DEAD_CALM * forecaster.highest_mw
    is_idle = has_calms and wind.min() <= 0
    if forecaster.calm_mw > 0 and wind.max() < forecaster.calm_mw / 10 and not is_idle:
        yield Doubt(
            f"the latest wind stays under {show_number(wind.max())} MW, but even the calmest "
            f"stretch that the planner learnt from reached {show_number(forecaster.calm_mw)} MW "
            "(is it in a larger unit, or is the meter down? see --unit)"
        )

    ages = series.index[rows[-1]] - series.index[rows]
    # A reading counts while the change that leads to it is in the planner's memory.
    needed = np.interp(ages, [0, _OLD_SLOTS], [1, _OLD_FACTOR])
    is_used = ages < MEMORY_SLOTS
    jumps, sudden = usual.wind.excess(wind[:-1], wind[1:], forecaster.mean_mw)
    # A step to well above the highest wind is as suspect as a drop to zero.
    is_past = wind[1:] > _PAST_THE_TOP * np.maximum(wind[:-1], forecaster.highest_mw)
    sudden = np.where(is_past, np.diff(wind) / usual.wind.drop, sudden)
    excess = np.array([jumps, sudden]) * is_used[1:] / np.sqrt(-np.diff(ages))
    yield from _step_doubts("the wind", series, rows, wind, excess, needed[1:])

    full = min(forecaster.highest_mw, planner.options.top_mw)
    counts = np.nan_to_num(repeat_counts(wind, full)) * is_used
    if counts.max() > usual.repeats:
        at = np.argmax(counts / needed * (counts > usual.repeats))
        yield Doubt(
            f"the wind stays at exactly {show_number(wind[at])} MW for {counts[at]:.0f} slots, the "
            f"last {_when(series, rows[at])} (is the meter frozen, or were missing values filled "
            "in?)",
            bool(counts[at] > usual.repeats * needed[at]),
        )


def _forecast_doubts(planner: Planner, series: WindSeries, forecast: Floats) -> Iterator[Doubt]:
    """A plan uses the forecast from the slot before the last reading on."""
    forecaster, usual = planner.forecaster, _usual(planner)
    last = np.flatnonzero(~np.isnan(series.wind))[-1]
    first = max(last - 1, 0)
    used = forecast[first:]
    if out_of_range := list(_out_of_range("the wind forecast", np.nan_to_num(used), planner)):
        yield from out_of_range
        return
    excess = usual.forecast.excess(used[:-1], used[1:], forecaster.mean_mw)
    excess = np.nan_to_num(excess) * (np.diff(series.index[first:]) == 1)
    rows = np.arange(first, len(series))
    yield from _step_doubts("the wind forecast", series, rows, used, excess, _REVISION_FACTOR)
    if usual.error.excess(series.wind[[last]], forecast[[last]], forecaster.mean_mw).max() > 1:
        yield Doubt(
            f"the wind forecast is {show_number(forecast[last])} MW {_when(series, last)}, where "
            f"the wind is {show_number(series.wind[last])} MW, far beyond the errors that the "
            "planner learnt from (is one of them missing, in another unit, or another site's?)"
        )


def _commitment_doubts(planner: Planner, series: WindSeries, committed: Floats) -> Iterator[Doubt]:
    latest, reach = _plannable(planner, series)
    most, worst = _top(planner) + _store_power(planner), committed[np.abs(committed).argmax()]
    # Small commitments are usual in a calm, or where the wind jumps about.
    is_steady = latest > 10 * planner.forecaster.change_mw * planner.scenario.lead_slots**0.5
    furthest = committed[np.abs(committed - latest).argmax()]
    if abs(worst) > most:
        cause = "is it in kW?" if abs(worst) > 10 * most else "is it the demand?"
        yield Doubt(f"committed_mw reaches {_against_learnt(worst, planner)} ({cause})")
    elif is_steady and np.allclose(1000 * committed, latest, rtol=0.25, atol=0):
        yield Doubt(
            f"committed_mw is {show_number(committed[0])} MW, a thousandth of the latest wind "
            "(is it in GW?)"
        )
    elif abs(furthest - latest) > reach:
        low, high = sorted((furthest, latest))
        yield Doubt(
            f"committed_mw has {show_number(furthest)} MW, but the latest wind is "
            f"{show_number(latest)} MW (is one of them in another unit, or old? see --unit)",
            bool(0 < _ANOTHER_UNIT * low < high),
        )


def _out_of_range(what: str, powers: Floats, planner: Planner, hint: str = "") -> Iterator[Doubt]:
    top = _top(planner)
    least = min(_usual(planner).lowest_mw, 0) - _BELOW_THE_LOWEST * planner.forecaster.highest_mw
    if (most := powers.max()) > top:
        other = "is it a wrong value or another fleet's, or has the fleet grown?"
        cause = f"is it in kW?{hint}" if most > 10 * top else other
        yield Doubt(f"{what} reaches {_against_learnt(most, planner)} ({cause})")
    elif powers.min() < least:
        yield Doubt(
            f"{what} falls to {show_number(powers.min())} MW, far below zero (is its sign "
            "turned, or does that number stand for a missing value? then empty the cell)"
        )


def _step_doubts(
    what: str,
    series: WindSeries,
    rows: np.ndarray,
    powers: Floats,
    excess: Floats,
    needed: Floats | float,
) -> Iterator[Doubt]:
    """The worst step between `powers`, which are in these `rows`, if any is past its limit.

    The doubt is grave from an `excess` of `needed`, or if a clear jump is undone.
    """
    worst = excess.max(axis=0)
    if (worst > 1).any():
        changes = np.diff(powers)[excess[0] > 1]
        is_clear = excess[0, excess[0] > 1] > _CLEAR_FACTOR
        sums, sizes = np.add.outer(changes, changes), np.abs(changes)
        is_undone = bool((np.abs(sums) < _UNDONE * sizes)[is_clear].any())
        at = int(np.argmax((worst > 1) * (1 if is_undone else worst / needed)))
        text = _describe_step(what, powers[at], powers[at + 1], _when(series, rows[at + 1]))
        yield Doubt(text, is_undone or bool((worst > needed).any()))


def _describe_step(what: str, before: float, after: float, when: str) -> str:
    low, high = sorted((before, after))
    if low <= 0:
        cause = "is the meter down, or does that number stand for a missing value?"
    elif high > _ANOTHER_UNIT * low:
        cause = "is one value in another unit, or only a part of its slot's?"
    else:
        cause = "is a part of the fleet left out or counted twice, or is the slot not yet complete?"
    return (
        f"{what} {'drops' if after < before else 'jumps'} from {show_number(before, high)} MW to "
        f"{show_number(after, high)} MW {when}, far beyond the changes that the planner learnt "
        f"from ({cause} A wrong value can be left empty)"
    )


def _when(series: WindSeries, row: int) -> str:
    if series.time is None:
        return f"in slot {series.index[row]:,}"
    return f"at {show_time(series.time[row])}"


def _plannable(planner: Planner, series: WindSeries) -> tuple[float, float]:
    """The latest wind, up to any nameplate or cap, and how far from it a plan may be, in MW."""
    wind = series.wind[~np.isnan(series.wind)]
    growth = max(float(np.median(wind)) / planner.forecaster.highest_mw, 1.0)
    reach = _store_power(planner) + _TIMES_SWING * _usual(planner).swing_mw * growth
    cap = np.inf if planner.cap_mw is None else planner.cap_mw
    return min(float(wind[-1]), planner.options.top_mw, cap), reach


def _store_power(planner: Planner) -> float:
    """The most that the store takes or gives in one slot, in MW."""
    scenario = planner.scenario
    power = max(scenario.charge_limit, scenario.discharge_limit)
    filling = scenario.capacity / scenario.charge_efficiency / scenario.slot_hours
    return min(power, filling) * planner.forecaster.mean_mw


def _usual(planner: Planner) -> Usual:
    forecaster, lead = planner.forecaster, planner.scenario.lead_slots
    return forecaster.usual or Usual.assume(lead, forecaster.change_mw, forecaster.calm_mw)


def _top(planner: Planner) -> float:
    nameplate = planner.options.top_mw
    return _FAR * max(planner.forecaster.highest_mw, nameplate if nameplate < np.inf else 0)


def _against_learnt(power: float, planner: Planner) -> str:
    highest = show_number(planner.forecaster.highest_mw)
    return f"{show_number(power)} MW, but the planner learnt from wind of up to {highest} MW"
