"""The latest wind as a planner needs it: cut at the present, and checked for staleness."""

import re
import warnings
from dataclasses import replace

import numpy as np

from windsched.operations.planning.history import MEMORY_SLOTS, fresh_slots
from windsched.operations.planning.planner import Planner
from windsched.operations.planning.present import Moment, find_present
from windsched.operations.planning.unusual import Doubt
from windsched_gym.advice import advice
from windsched_gym.wind import WindFileWarning, WindSeries, WindSource, read_wind


def with_doubted_forecast(series: WindSeries, source: WindSource, planner: Planner) -> WindSeries:
    """`series`, read again with its forecast if the reader left that out as unlike the wind.

    Over a few hours a sound forecast often is. The planner's own limits are the better judge.
    """
    listed, is_doubted, _ = series.unsettled.get("forecast", "").partition(" does not seem to")
    names = re.findall(r"'([^']+)' \(column", listed)
    if not (planner.forecaster.uses_file and is_doubted and names):
        return series
    options = series.options.to_dict() | {"forecast": names}
    with warnings.catch_warnings(action="ignore", category=WindFileWarning):  # given already
        return read_wind(source, series.slot_minutes, **options)


def up_to_now(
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
