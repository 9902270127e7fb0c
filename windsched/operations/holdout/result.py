"""`Backtest`: what a backtest found."""

from dataclasses import dataclass

import numpy as np

from windsched.operations.holdout.comparison import NO_STORE, PLANNER, BacktestRow, Comparison
from windsched.operations.holdout.periods import Month, Year, score_months, score_years
from windsched.operations.holdout.pricing import describe_prices, price_notes
from windsched.operations.holdout.split import Split
from windsched.operations.holdout.wording import describe_setting, planner_notes, rival_notes
from windsched.operations.planning.forecasting import forecast_errors_mw
from windsched.operations.planning.history import shifted
from windsched.operations.planning.ledger import Ledger
from windsched.operations.planning.options import ReserveLimit
from windsched.operations.planning.planner import Planner
from windsched.operations.powers import generation


@dataclass(frozen=True, eq=False)
class Backtest:
    """What a backtest found.

    The planner, the schedule, the errors and the months are those of the store that is recommended:
    the smallest that kept the limit, at the first lead time at which one did. Otherwise they are
    those of the first lead time and capacity.

    Attributes:
        rows: The table: each policy, for each lead time and capacity.
        planner: What was learnt, for `plan_next`.
        schedule: The columns of `schedule.csv`, with a row for each test slot.
        forecast_errors: For each forecast, its mean absolute error in MW on the test part, from
            the running slot to the one that is planned.
        limit: The limit on reserve, if one was given.
        smallest_stores: For each lead time in minutes, the least of the capacities with which the
            planner kept that limit, or None if none did.
        setting: What was assumed and learnt, in words.
        reading: What the reader understood, under the keys "facts", "guesses" and "warnings".
        notes: What a reader of these numbers should know.
        months: The planner's reserve in each month of the test part, and whether it kept the limit.
        years: With prices, its money in each calendar year of the test part.
    """

    rows: tuple[BacktestRow, ...]
    planner: Planner
    schedule: dict[str, np.ndarray]
    forecast_errors: dict[str, list[float]]
    limit: ReserveLimit
    smallest_stores: dict[float, float | None]
    setting: dict[str, str]
    reading: dict[str, list[str]]
    notes: tuple[str, ...]
    months: tuple[Month, ...] = ()
    years: tuple[Year, ...] = ()

    def __repr__(self) -> str:
        if self.error_cost_per_year is not None:
            return f"<Backtest: with the use {self.use!r}, {self.error_cost_per_year:.4g} a year>"
        return f"<Backtest: the planner costs {self.planner_row.cost_mwh:.4g} MWh a slot>"

    @property
    def use(self) -> str:
        """What the planner's store does: "balance", "trade" or "both"."""
        return self.planner.use

    @property
    def error_cost_per_year(self) -> float | None:
        """That of `planner_row`, or None if no prices were given."""
        return self.planner_row.error_cost_per_year

    @property
    def planner_row(self) -> BacktestRow:
        """The row of `planner`."""
        lead = self.planner.lead_minutes
        rows = [row for row in self.rows if row.lead_minutes == lead]
        store = self.smallest_stores.get(lead)
        return next(row for row in rows if store in (None, row.capacity_mwh))

    @property
    def tables(self) -> dict[str, list[BacktestRow]]:
        """The rows of each lead time and capacity, under a title."""
        tables: dict[str, list[BacktestRow]] = {}
        for row in self.rows:
            title = f"{row.capacity_mwh:,.10g} MWh, {row.lead_minutes:g} minutes ahead"
            tables.setdefault(title, []).append(row)
        return tables

    @property
    def sizing(self) -> list[str]:
        """`smallest_stores` and `months` in words."""
        lines = [
            f"At {lead:g} minutes, none of the stores tried gives {self.limit}."
            if store is None
            else f"At {lead:g} minutes, {store:,.10g} MWh is the smallest store tried that gives "
            f"{self.limit}."
            for lead, store in self.smallest_stores.items()
        ]
        if lines:
            lines += [
                f"The planner that is saved, for {self.planner_row.capacity_mwh:,.10g} MWh at "
                f"{self.planner.lead_minutes:g} minutes, {months_kept(self.months)}.",
                "These planners do not aim at the limit, so no store is shown to be too small. "
                "windsched size finds a planner that does, and the best store.",
            ]
        return lines


def months_kept(months: tuple[Month, ...]) -> str:
    """In which months the limit was broken, as a sentence without its subject."""
    broken = [month.month for month in months if not month.kept]
    if not broken:
        return "kept the limit in every month"
    listed = f" ({', '.join(broken)})" * (len(broken) <= 6)
    return f"broke the limit in {len(broken)} of {len(months)} month(s){listed}"


def gather(saved: Comparison, rows: list[BacktestRow], notes: list[str]) -> Backtest:
    """The result that has the table `rows`, the planner of `saved`, and no smallest stores."""
    split, limit = saved.split, saved.split.options.limit()
    schedule, hours = _schedule(split, saved.ledgers[PLANNER]), split.scenario.slot_hours
    reading, prices = split.series.findings, split.market.series
    if prices is not None:
        reading = {kind: [*lines, *prices.findings[kind]] for kind, lines in reading.items()}
    if is_priced := split.market.tariff is not None:
        schedule |= split.market.columns(split.history.index[split.positions])
        names = "discarded_mwh", "reserve_mwh", "error_cost"
        schedule |= {f"no_store_{name}": saved.ledgers[NO_STORE][name] for name in names}
    complying = [row for row in rows if limit.share(vars(row)) <= 1]
    notes = [*price_notes(saved), *planner_notes(saved), *rival_notes(complying), *notes]
    return Backtest(
        tuple(rows),
        saved.planner,
        schedule,
        _forecast_errors(split),
        limit,
        {},
        describe_setting(saved) | describe_prices(saved),
        reading,
        tuple(dict.fromkeys(notes)),
        score_months(schedule, hours, limit),
        score_years(schedule, hours) if is_priced else (),
    )


def _schedule(split: Split, run: Ledger) -> dict[str, np.ndarray]:
    series, forecaster = split.series, split.training.forecaster
    part = slice(-split.positions.size, None)
    decided = split.positions - split.start - forecaster.lead
    columns = {
        # Without times, the slots' numbers stand in for them.
        "time": (series.index if series.time is None else series.time)[part],
        "wind_mw": series.wind[part],
        "wind_forecast_mw": split.test.expected[decided, forecaster.lead, 0] * forecaster.mean_mw,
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
    history, horizons = split.history, range(split.scenario.lead_slots + 1)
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
