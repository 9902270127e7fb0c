"""Inputs far outside what a planner learnt from. They are usually slips of unit or of file."""

import numpy as np

from windsched.operations.digits import show_number
from windsched.operations.planning.planner import Planner
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_number
from windsched_gym.wind import WindSeries

_FAR = 2.0  # times the highest wind


def unusual_inputs(
    planner: Planner, series: WindSeries, level_mwh: float, committed_mw: Floats
) -> list[str]:
    """Each input that is out of place, with its likely cause. `series` is from `up_to_now`."""
    forecaster, scenario = planner.forecaster, planner.scenario
    unit, wind = forecaster.mean_mw, series.wind[~np.isnan(series.wind)]
    top = _FAR * max(forecaster.highest_mw, planner.nameplate_mw or 0)
    learnt = f"the planner learnt from wind of up to {show_number(forecaster.highest_mw)} MW"
    faults = []

    def check_range(what: str, powers: Floats, most: float, slip: str, other: str) -> None:
        worst = float(powers[np.abs(powers).argmax()])
        if abs(worst) > most:
            cause = slip if abs(worst) > 10 * most else other
            faults.append(f"{what} reaches {show_number(worst)} MW, but {learnt} ({cause})")

    other_fleet = "is it another fleet's, or has the fleet grown?"
    check_range("the latest wind", wind, top, "is it in kW? see --unit", other_fleet)
    if forecaster.calm_mw > 0 and wind.max() < forecaster.calm_mw / 10:
        faults.append(
            f"the latest wind stays under {show_number(wind.max())} MW, but even the calmest "
            f"stretch that the planner learnt from reached {show_number(forecaster.calm_mw)} MW "
            "(is it in a larger unit, or is the meter down? see --unit)"
        )
    if forecaster.uses_file and series.forecast is not None:
        forecast = np.nan_to_num(series.forecast)
        check_range("the wind forecast", forecast, top, "is it in kW?", other_fleet)

    power = max(scenario.charge_limit, scenario.discharge_limit) * unit
    most = top + min(power, scenario.capacity * unit / scenario.slot_hours)
    check_range("committed_mw", committed_mw, most, "is it in kW?", "is it the demand?")
    # Small commitments are usual in a calm, or where the wind jumps about.
    is_steady = wind[-1] > 10 * forecaster.change_mw * scenario.lead_slots**0.5
    if is_steady and np.allclose(1000 * committed_mw, wind[-1], rtol=0.25, atol=0):
        faults.append(
            f"committed_mw is {show_number(committed_mw[0])} MW, a thousandth of the latest wind "
            "(is it in GW?)"
        )

    capacity = scenario.capacity * unit
    check_number("level_mwh", level_mwh, "in MWh", lambda _: True)
    if not -1e-4 * capacity <= level_mwh <= 1.0001 * capacity:
        cause = "is it in kWh?" if level_mwh > 100 else "is it in kWh, or in percent?"
        cause = cause if level_mwh > 3 * capacity else "is it another store's, or a meter's error?"
        faults.append(
            f"level_mwh must be from 0 to the store's {capacity:,.6g}, got {level_mwh:,.10g} "
            f"({cause})"
        )
    return faults
