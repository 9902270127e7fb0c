"""`backtest`: learn on the first part of the wind, and run on the rest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from windsched.operations.holdout.comparison import PLANNER, Split, Trial, run_trial, split_series
from windsched.operations.holdout.result import Backtest
from windsched.operations.holdout.scores import (
    BacktestRow,
    score_months,
    score_trial,
    smallest_stores,
)
from windsched.operations.holdout.split import (
    lead_slots,
    read_series,
    site_scenario,
    with_store,
)
from windsched.operations.holdout.wording import describe_setting, rival_notes, trial_notes
from windsched.operations.planning.forecasting import forecast_errors_mw
from windsched.operations.planning.history import shifted
from windsched.operations.planning.limits import ReserveLimit
from windsched.operations.powers import generation
from windsched_gym import Scenario
from windsched_gym.checks import check_flag, check_number
from windsched_gym.files import PathLike, check_writable
from windsched_gym.wind import WindSeries, WindSource
from windsched_gym.wind.forecast import TRAIN_FRACTION
from windsched_solvers.threads import serial_blas, thread_map

MOST_TRIALS = 100


def backtest(
    source: WindSource | WindSeries,
    *,
    lead_minutes: float | Sequence[float],
    capacity_mwh: float | Sequence[float],
    charge_mw: float,
    discharge_mw: float,
    train_fraction: float = TRAIN_FRACTION,
    charge_efficiency: float = 0.9,
    discharge_efficiency: float = 0.9,
    reserve_weight: float = 2.0,
    slot_minutes: float | None = None,
    ignore_forecast: bool = False,
    within_range: bool = False,
    nameplate_mw: float | None = None,
    max_reserve_percent: float | None = None,
    max_reserve_mw: float | None = None,
    max_pg: float | None = None,
    read_options: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Learn a planner on the first part of the wind, and run it and its rivals on the rest.

    Args:
        source: Wind files, a DataFrame, an array of MW, or a series from `read_wind`.
        lead_minutes: How long before its start a slot's plan is fixed. It is rounded up to whole
            slots. Give several to compare them.
        capacity_mwh: The store's capacity. Give several to size it.
        charge_mw: The most power that the store takes.
        discharge_mw: The most power that it gives.
        train_fraction: The share of the slots to learn from.
        charge_efficiency: η1.
        discharge_efficiency: η2.
        reserve_weight: γ, the cost of a MWh of reserve where a MWh wasted costs 1.
        slot_minutes: As for `read_wind`.
        ignore_forecast: Leave out a forecast that is in the files. Otherwise it is taken as known
            when each slot is planned.
        within_range: Keep planned wind between zero and the highest real wind.
        nameplate_mw: Keep it between zero and this, the fleet's rated power.
        max_reserve_percent: A limit on reserve energy, as a percentage of the wind's energy.
        max_reserve_mw: A limit on the peak of reserve power.
        max_pg: A limit on the share of slots that call on reserve.
        read_options: Keywords of `read_wind`.
        out: A folder for `index.html`, `backtest.csv`, `planner.npz` and `schedule.csv`.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The table, and the planner and schedule of the smallest store that kept the limits. Without
        one, they are those of the first lead time and capacity.

    Examples:
        >>> wind = 1000 + np.random.default_rng(0).laplace(0, 10, 1000).cumsum()
        >>> found = backtest(wind, lead_minutes=30, capacity_mwh=50, charge_mw=80, discharge_mw=80)
        >>> costs = {row.policy: row.cost_mwh for row in found.rows}
        >>> costs["planner"] < costs["no store"]
        True
    """
    minutes = _numbers("lead_minutes", lead_minutes, "above 0", lambda x: x > 0)
    capacities = _numbers("capacity_mwh", capacity_mwh, "of at least 0", lambda x: x >= 0)
    if len(minutes) * len(capacities) > MOST_TRIALS:
        raise ValueError(f"give at most {MOST_TRIALS} pairs of a lead time and a capacity")
    for name, power in {"charge_mw": charge_mw, "discharge_mw": discharge_mw}.items():
        check_number(name, power, "of at least 0", lambda x: x >= 0)
    check_number("train_fraction", train_fraction, "between 0 and 1", lambda x: 0 < x < 1)
    within_range = check_flag("within_range", within_range)
    limit = ReserveLimit(max_reserve_percent, max_reserve_mw, max_pg)
    base = Scenario(
        charge_efficiency=charge_efficiency,
        discharge_efficiency=discharge_efficiency,
        reserve_weight=reserve_weight,
    )
    if out is not None:
        check_writable(Path(out, "index.html"))
    series = read_series(source, slot_minutes, read_options, ignore_forecast)
    leads, notes = lead_slots(minutes, series.slot_minutes)

    rows: list[BacktestRow] = []
    saved: tuple[Split, Trial, BacktestRow] | None = None
    done: list[None] = []

    def run_case(case: tuple[Split, float]) -> tuple[Trial, list[BacktestRow]]:
        split, capacity = case
        scenario = site_scenario(base, series, split)
        trial = run_trial(split, with_store(scenario, capacity, charge_mw, discharge_mw))
        scores = score_trial(split, trial, capacity)
        done.append(None)
        if progress is not None:
            progress(len(done) / (len(leads) * len(capacities)))
        return replace(trial, runs={PLANNER: trial.runs[PLANNER]}), scores

    with serial_blas():
        for lead in leads:
            train_slots = round(train_fraction * len(series))
            split = split_series(series, train_slots, lead, within_range, nameplate_mw)
            has_kept = any(store is not None for store in smallest_stores(rows, limit).values())
            trials = thread_map(run_case, [(split, size) for size in capacities])
            for trial, scores in trials:
                rows += scores
                notes += trial.notes
            store = smallest_stores(rows, limit).get(lead * series.slot_minutes)
            if saved is None or (store is not None and not has_kept):
                trial, scores = trials[0 if store is None else capacities.index(store)]
                saved = split, trial, scores[0]
    assert saved is not None
    if len(leads) * len(capacities) > 1:
        notes.append(
            "Each store and lead time has a planner of its own. The files, the setting and the "
            f"notes on the planner are those of {saved[2].capacity_mwh:,.10g} MWh at "
            f"{saved[2].lead_minutes:g} minutes."
        )
    result = gather(series, *saved, rows, limit, notes)
    if out is not None:
        from windsched.operations.holdout.report import write_backtest  # loads Matplotlib

        write_backtest(result, out)
    return result


def gather(
    series: WindSeries,
    split: Split,
    trial: Trial,
    own: BacktestRow,
    rows: list[BacktestRow],
    limit: ReserveLimit,
    notes: list[str],
) -> Backtest:
    """The result that saves the planner of `trial`, whose row is `own`."""
    schedule = _schedule(series, split, trial)
    notes = [*trial_notes(series, split, trial, own), *rival_notes(rows), *notes]
    return Backtest(
        tuple(rows),
        trial.planner,
        schedule,
        _forecast_errors(split),
        limit,
        smallest_stores(rows, limit),
        describe_setting(series, split, trial),
        series.findings,
        tuple(dict.fromkeys(notes)),
        score_months(schedule, trial.planner.scenario.slot_hours, limit),
    )


def _numbers(name: str, given: Any, allowed: str, test: Callable[[float], bool]) -> list[float]:
    values = [check_number(name, x, allowed, test) for x in (given if np.ndim(given) else [given])]
    if not values:
        raise ValueError(f"{name} is empty; give at least one number")
    return list(dict.fromkeys(values))


def _schedule(series: WindSeries, split: Split, trial: Trial) -> dict[str, np.ndarray]:
    part, run = slice(-split.positions.size, None), trial.runs[PLANNER]
    decided = split.positions - split.start - split.lead
    columns = {
        # Without times, the slots' numbers stand in for them.
        "time": (series.index if series.time is None else series.time)[part],
        "wind_mw": series.wind[part],
        "wind_forecast_mw": split.test.expected[decided, -1, 0] * trial.planner.forecaster.mean_mw,
        **{name: values for name, values in run.items() if name != "wind_mw"},
        "scored": split.is_scored.astype(int),
    }
    if series.demand is not None:
        demand = series.demand[part]
        fixed = np.zeros(demand.size) if series.fixed is None else series.fixed[part]
        scheduled, balance = generation(demand, run["planned_wind_mw"], fixed)
        columns |= {"demand_mw": demand, "scheduled_mw": scheduled}
        columns |= {"fixed_mw": fixed, "balance_mw": balance}
    return columns


def _forecast_errors(split: Split) -> dict[str, list[float]]:
    history, horizons = split.history, range(split.lead + 1)
    forecasts = {
        "learnt forecast": split.training.forecaster.predict(history),
        "persistence": history.latest[:, None].repeat(len(horizons), axis=1),
        "the file's forecast": np.column_stack([shifted(history.forecast, -k) for k in horizons]),
    }
    errors = {}
    for name, forecast in forecasts.items():
        sizes = np.abs(forecast_errors_mw(history, forecast)[split.start :])
        if np.isfinite(sizes).any(axis=0).all():
            errors[name] = np.nanmean(sizes, axis=0).tolist()
    return errors
