"""A backtest in words, for the terminal and the page alike."""

from collections.abc import Sequence

import numpy as np

from windsched.operations.digits import show_money, show_number, show_time
from windsched.operations.holdout.comparison import ENERGIES, PLANNER, BacktestRow, Comparison
from windsched.operations.holdout.periods import Month
from windsched.operations.planning.history import fresh_slots
from windsched.operations.planning.learning import has_store
from windsched.operations.planning.ledger import YEAR_HOURS
from windsched_gym.advice import advice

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
YEAR_HEADER = (
    "policy",
    "discarded (MWh)",
    "storage loss (MWh)",
    "reserve (MWh)",
    "delivered by the store (MWh)",
    "full cycles",
)
MONTH_HEADER = "month", "days", "reserve (% of wind)", "peak reserve (MW)", "PG", "limit"
_RULES = {
    "dispatch": "dispatch, dynamic programming over the store's level",
    "mpc": "mpc, which steers the store to a target",
    "pathwise": "pathwise, a small network",
}


def cells(row: BacktestRow) -> list[str]:
    """A row of the table, under `HEADER`. Energies have as many decimals as the planner's."""
    scale = row.cost_mwh - row.extra_cost_mwh or 1
    extras = row.extra_cost_mwh, row.extra_cost_low_mwh, row.extra_cost_high_mwh
    extra = "{} ({} to {})".format(*(show_number(x, scale, sign="+") for x in extras))
    return [
        row.policy,
        show_number(row.cost_mwh, scale),
        f"(its rule is {row.rule})" if row.policy == PLANNER else extra,
        show_number(row.discarded_mwh, scale),
        show_number(row.reserve_mwh, scale),
        show_number(row.peak_reserve_mw),
        f"{row.pl:.2%}",
        f"{row.pg:.2%}",
    ]


def year_cells(row: BacktestRow) -> list[str]:
    """A row under `YEAR_HEADER`."""
    energies = [getattr(row, f"{name}_per_year") for name in ENERGIES]
    shown = [show_number(energy, max(energies)) for energy in energies]
    return [row.policy, *shown, show_number(row.cycles_per_year, figures=2)]


def month_cells(month: Month) -> list[str]:
    """A row under `MONTH_HEADER`. Without a limit, it lacks the last column."""
    verdict = [] if month.kept is None else ["kept" if month.kept else "broken"]
    measures = f"{month.reserve_percent:.3f}", show_number(month.peak_reserve_mw), f"{month.pg:.2%}"
    return [month.month, show_number(month.days, figures=2), *measures, *verdict]


def describe_setting(saved: Comparison) -> dict[str, str]:
    """What was assumed and learnt, for the planner that is saved."""
    planner, split, series = saved.planner, saved.split, saved.split.series
    cut = len(series) - split.positions.size
    scenario, unit = planner.scenario, planner.forecaster.mean_mw

    def span(part: slice) -> str:
        count = f"{series.wind[part].size:,} slots of {series.slot_minutes:g} minutes"
        if series.time is not None:
            count += " from {} to {}".format(*map(show_time, series.time[part][[0, -1]]))
        return f"{count}, with a mean wind of {show_number(series.wind[part].mean())} MW"

    rule = _RULES[planner.kind] if has_store(scenario) else "a margin that fits the weather"
    if planner.cap_mw is not None:
        beyond = " beyond what the store is sure to give" * has_store(scenario)
        rule += f", with plans of at most {show_number(planner.cap_mw)} MW{beyond}"
    setting = {
        "learnt on": span(slice(cut)),
        "tested on": span(slice(cut, None)),
        "lead time": f"{planner.lead_minutes:g} minutes before a slot starts, from the wind of the "
        "slots that have ended by then",
        "store": f"{scenario.capacity * unit:,.6g} MWh, half full at first; charges at up to "
        f"{scenario.charge_limit * unit:,.6g} MW with efficiency {scenario.charge_efficiency:g}, "
        f"and discharges at up to {scenario.discharge_limit * unit:,.6g} MW with efficiency "
        f"{scenario.discharge_efficiency:g}",
        "cost": f"discarded energy + storage loss + {scenario.reserve_weight:.4g} × reserve",
        "forecast from": planner.forecaster.inputs,
        "planner": rule,
    }
    if costs := saved.learnt.choice.costs:
        listed = ", ".join(
            f"{name if name in _RULES else 'dispatch'} {show_number(cost)}"
            for name, cost in costs.items()
        )
        of = " MWh" * (planner.tariff is None)
        setting["chosen by"] = (
            f"the cost a slot on held-out blocks of the training part: {listed}{of}"
        )
    return setting


def planner_notes(saved: Comparison) -> list[str]:
    """What to know about the planner that is saved."""
    split, series, options = saved.split, saved.split.series, saved.split.options
    notes, forecaster, own = [], saved.planner.forecaster, saved.rows[0]
    if forecaster.uses_file:
        notes.append(
            f"The file's forecast for each slot is taken as known {own.lead_minutes:g} minutes "
            "before that slot starts. If it was made or revised later, these results are too "
            + advice("good; --ignore-forecast leaves it out.")
        )
    elif series.forecast is not None:
        notes.append("The file's forecast did not help on the training part, and is not used.")
    elif series.doubted_forecast and not options.ignore_forecast:
        notes.append(
            "The file's forecast is unlike the wind, and is not used. To try it all the same, name "
            + advice("its column with --forecast.")
        )
    if split.training.is_short:
        notes.append(
            f"With only {split.training.slots:,} slots to learn from, a few events can set the "
            "planner's margin. A month of quarter hours, or more, is safer."
        )
    if series.wind.max() > 1.05 * options.top_mw:
        notes.append(
            f"The wind reaches {show_number(series.wind.max())} MW, which is above the nameplate."
        )
    tops = ["the highest real wind"] * options.within_range
    tops += [f"the nameplate of {options.top_mw:,.10g} MW"] if options.top_mw < np.inf else []
    if tops:
        notes.append(f"Planned wind is kept between zero and {', and under '.join(tops)}.")
    elif has_store(saved.planner.scenario):
        notes.append(
            f"Planned wind is below zero in {own.below_zero:.2%} of slots, which charges the store "
            f"from the grid, and above the highest real wind in {own.above_highest:.2%}; "
            + advice("--within-range forbids both, and --nameplate-mw sets the top.")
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
            f"The wind averages {show_number(tested)} MW in the test part and "
            f"{show_number(forecaster.mean_mw)} MW in the training part, so the planner meets "
            "other weather, or another fleet."
        )
    if is_part_of_year(days := int(split.is_scored.sum()) * series.slot_minutes / (24 * 60)):
        notes.append(
            f"Yearly figures are scaled up from the test part's {show_number(days, figures=2)} "
            "days. Other seasons have other wind, and no interval here allows for that."
        )
    return notes


def is_part_of_year(days: float) -> bool:
    """Whether so many days are more than a week short of a year."""
    return days < YEAR_HOURS / 24 - 7


def rival_notes(rows: Sequence[BacktestRow]) -> list[str]:
    """For each store and lead time, the rivals that were cheaper beyond their intervals."""
    better: dict[tuple[float, float], list[str]] = {}
    for row in rows:
        planner_cost, rival = row.cost_mwh - row.extra_cost_mwh, None
        if row.extra_cost_per_year is None or row.extra_cost_high_per_year is None:
            if row.extra_cost_high_mwh < -1e-9 * planner_cost:
                rival = f"{row.policy} by {-row.extra_cost_mwh / planner_cost:.1%}"
        elif row.extra_cost_high_per_year < -1e-9 * abs(row.error_cost_per_year or 0):
            rival = f"{row.policy} by {show_money(-row.extra_cost_per_year)} a year"
        if rival:
            better.setdefault((row.capacity_mwh, row.lead_minutes), []).append(rival)
    return [
        f"With {capacity:,.10g} MWh at {lead:g} minutes, a rival was clearly cheaper than the "
        f"planner on the test part: {', '.join(rivals)}. The test part has no say in the choice of "
        "the planner."
        for (capacity, lead), rivals in better.items()
    ]
