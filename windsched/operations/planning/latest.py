"""The latest wind as a planner needs it: cut at the present, and checked for staleness."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from windsched.operations.planning.history import MEMORY_SLOTS, fresh_slots
from windsched.operations.planning.planner import Planner
from windsched_gym.wind import WindSeries


def up_to_now(
    series: WindSeries,
    planner: Planner,
    now: str | datetime | np.datetime64 | None,
    allow_stale: bool,
) -> tuple[WindSeries, list[str]]:
    """The last slots before `now`, then those up to the one to plan with no wind; and notes."""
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
    end, missing, notes = len(series), 0, []
    if now is not None and series.time is not None:
        end, missing = _locate(series.time, _as_time(now), slot)
        if end < len(series):
            notes.append(f"The wind of {len(series) - end:,} slot(s) from now on is ignored.")
    else:
        notes.append(
            "The running slot is taken to follow the last that has wind. With --now, wind that is "
            "out of date is noticed."
        )
    if missing > fresh and not allow_stale:
        raise ValueError(
            f"the wind is too stale to plan from: the last {missing * minutes:,.0f} minutes are "
            f"missing, and at most {fresh * minutes:g} may be; give newer wind, check the clock of "
            "--now, or plan anyway with --allow-stale"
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
    if series.time is not None:
        columns["time"] = np.concatenate([series.time[past], series.time[end - 1] + steps * slot])
    for role in ("forecast", "demand", "fixed"):
        if getattr(series, role) is not None:
            columns[role] = series.values_at(role, index)
    return replace(series, **columns), notes  # type: ignore[arg-type]


def _locate(times: np.ndarray, now: np.datetime64, slot: np.timedelta64) -> tuple[int, int]:
    """How many slots of the series have ended by `now`, and how many later ones lack wind."""
    has_ended = times + slot <= now
    # Where the clock is put back, a time comes twice. Within the series it means the first.
    end = times.size if has_ended[-1] else int(np.argmin(has_ended))
    if not end:
        raise ValueError(f"no slot with wind has ended by {now}; the first starts at {times[0]}")
    return end, int((now - times[end - 1]) // slot) - 1


def _as_time(now: str | datetime | np.datetime64) -> np.datetime64:
    try:
        moment = datetime.fromisoformat(str(now))
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is not None:
        raise ValueError(
            f"now must be a time such as 2024-10-31T14:15, with no zone, got {now!r}; give it on "
            "the clock of the wind as it is read, which is UTC if the file or --timezone has a zone"
        )
    return np.datetime64(moment, "s")
