"""A backtest in words, for the terminal and the page alike."""

from collections.abc import Sequence

import numpy as np

from windsched.operations.backtesting.scores import BacktestRow
from windsched.operations.backtesting.trial import PLANNER, Split, Trial
from windsched.operations.planning.history import fresh_slots
from windsched.operations.planning.learning import comparison_slots
from windsched_gym.wind import WindSeries

HEADER = (
    "policy",
    "cost (MWh)",
    "more than the planner (95% interval)",
    "discarded (MWh)",
    "reserve (MWh)",
    "peak reserve (MW)",
    "PL",
    "PG",
)
_RULES = {
    "simple": "simple, one offset for each level of the store",
    "mpc": "mpc, which steers the store to a target",
    "pathwise": "pathwise, a small network",
}


def cells(row: BacktestRow) -> list[str]:
    """A row of the table, under `HEADER`. Energies have the decimals that suit its cost."""
    decimals = int(np.clip(3 - np.floor(np.log10(row.cost_mwh - row.extra_cost_mwh or 1)), 0, 8))
    energy = f",.{decimals}f"
    extra = (
        f"{row.extra_cost_mwh:+{energy}} "
        f"({row.extra_cost_low_mwh:+{energy}} to {row.extra_cost_high_mwh:+{energy}})"
    )
    return [
        row.policy,
        f"{row.cost_mwh:{energy}}",
        "" if row.policy == PLANNER else extra,
        f"{row.discarded_mwh:{energy}}",
        f"{row.reserve_mwh:{energy}}",
        f"{row.peak_reserve_mw:,.1f}",
        f"{row.pl:.2%}",
        f"{row.pg:.2%}",
    ]


def describe_setting(series: WindSeries, split: Split, trial: Trial) -> dict[str, str]:
    """What was assumed and learnt, for the planner that is saved."""
    planner, cut = trial.planner, len(series) - split.positions.size
    scenario, unit = planner.scenario, planner.forecaster.mean_mw

    def span(part: slice) -> str:
        count = f"{series.wind[part].size:,} slots of {series.slot_minutes:g} minutes"
        if series.time is not None:
            count += " from {} to {}".format(*map(show_time, series.time[part][[0, -1]]))
        return f"{count}, with a mean wind of {series.wind[part].mean():,.1f} MW"

    setting = {
        "learnt on": span(slice(cut)),
        "tested on": span(slice(cut, None)),
        "lead time": f"{planner.lead_minutes:g} minutes before a slot starts, from the wind of the "
        "slots that have ended by then",
        "store": f"{scenario.capacity * unit:,.6g} MWh, half full at first; charges at up to "
        f"{scenario.charge_limit * unit:,.6g} MW with efficiency {scenario.charge_efficiency:g}, "
        f"and discharges at up to {scenario.discharge_limit * unit:,.6g} MW with efficiency "
        f"{scenario.discharge_efficiency:g}",
        "cost": f"discarded energy + storage loss + {scenario.reserve_weight:g} × reserve",
        "forecast from": planner.forecaster.inputs,
        "planner": _RULES[planner.kind],
    }
    if trial.candidates:
        costs = ", ".join(f"{kind} {cost:.4g}" for kind, cost in trial.candidates.items())
        setting["chosen by"] = f"the cost on held-out blocks of the training part: {costs} MWh"
    return setting


def show_time(time: np.datetime64) -> str:
    """A slot's start, to the minute where that is exact."""
    return str(time.astype("datetime64[s]")).replace("T", " ").removesuffix(":00")


def trial_notes(
    series: WindSeries, split: Split, trial: Trial, rows: Sequence[BacktestRow]
) -> list[str]:
    """What to know about the planner that is saved. `rows` are those of its trial."""
    notes, forecaster, own = [], trial.planner.forecaster, rows[0]
    if forecaster.uses_file:
        notes.append(
            f"The file's forecast for each slot is taken as known {own.lead_minutes:g} minutes "
            "before that slot starts. If it was made or revised later, these results are too "
            "good; --ignore-forecast leaves it out."
        )
    elif series.forecast is not None:
        notes.append("The file's forecast did not help on the training part, and is not used.")
    if not trial.candidates:
        notes.append(
            f"With only {split.training.slots:,} slots to learn from, the simple planner is used. "
            f"A network is tried from {comparison_slots(split.lead):,} slots."
        )
    if split.within_range:
        notes.append("Planned wind is kept between zero and the highest real wind.")
    else:
        notes.append(
            f"Planned wind is below zero in {own.below_zero:.2%} of slots, which charges the store "
            f"from the grid, and above the highest real wind in {own.above_highest:.2%}; "
            "--within-range forbids both."
        )
    missing = np.diff(series.index[-split.positions.size - 1 :]) - 1
    if missing.any():
        notes.append(
            f"The test part lacks {missing.sum():,} slots in {np.count_nonzero(missing):,} gap(s). "
            "The store rests in them, and plans are made from the last wind that is known."
        )
    if stale := np.count_nonzero(~split.is_scored):
        minutes = fresh_slots(series.slot_minutes) * series.slot_minutes
        notes.append(
            f"{stale:,} slots were planned when over {minutes:g} minutes of wind were missing. "
            "They are in schedule.csv with scored = 0, and are left out of the table."
        )
    tested = series.wind[-split.positions.size :].mean()
    if not 2 / 3 < tested / forecaster.mean_mw < 1.5:
        notes.append(
            f"The wind averages {tested:,.0f} MW in the test part and {forecaster.mean_mw:,.0f} MW "
            "in the training part, so the planner meets other weather, or another fleet."
        )
    if better := [row.policy for row in rows if row.extra_cost_high_mwh < 0]:
        notes.append(
            f"On the test part {' and '.join(better)} did clearly better than the planner, which "
            "was chosen on the training part alone. A longer training part makes that less likely."
        )
    return notes
