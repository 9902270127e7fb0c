"""The rows of a backtest's table, and the smallest store that meets a limit on reserve."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from windsched.operations.backtesting.trial import PLANNER, Split, Trial
from windsched.operations.planning.planner import wind_ceiling
from windsched_gym.checks import check_number
from windsched_solvers.scoring.replay import block_bootstrap

_LEAST_BLOCKS = 20
WEEK_MINUTES = 7 * 24 * 60


@dataclass(frozen=True)
class BacktestRow:
    """One policy with one store and one lead time. Energies are means in MWh per slot.

    Attributes:
        lead_minutes: How long before its start each slot was planned.
        capacity_mwh: The store's. The row "no store" stands beside each store for comparison.
        policy: "planner", or the name of a rival.
        cost_mwh: Discarded energy, plus storage loss, plus γ times reserve.
        cost_low_mwh: The lower end of its 95% interval.
        cost_high_mwh: The upper end.
        extra_cost_mwh: How much more it costs than the planner, on the same slots.
        extra_cost_low_mwh: The lower end of that difference's 95% interval.
        extra_cost_high_mwh: The upper end.
        discarded_mwh: Surplus that the store could not take.
        storage_loss_mwh: Energy lost in charging and discharging.
        reserve_mwh: Shortfall that the store could not cover.
        reserve_percent: That energy as a percentage of the wind's.
        peak_reserve_mw: The most reserve power in any slot.
        pl: The share of slots that discard energy.
        pg: The share of slots that call on reserve.
        below_zero: The share of slots whose planned wind is negative.
        above_highest: The share in which it is above the highest real wind.
    """

    lead_minutes: float
    capacity_mwh: float
    policy: str
    cost_mwh: float
    cost_low_mwh: float
    cost_high_mwh: float
    extra_cost_mwh: float
    extra_cost_low_mwh: float
    extra_cost_high_mwh: float
    discarded_mwh: float
    storage_loss_mwh: float
    reserve_mwh: float
    reserve_percent: float
    peak_reserve_mw: float
    pl: float
    pg: float
    below_zero: float
    above_highest: float


def score_trial(split: Split, trial: Trial, capacity_mwh: float) -> list[BacktestRow]:
    """A row for each of a trial's runs, over the slots that were planned from fresh data."""
    scenario, counts, history = trial.planner.scenario, split.is_scored, split.history
    positions = split.positions[counts]
    block = max(
        min(round(WEEK_MINUTES / scenario.slot_minutes), positions.size // _LEAST_BLOCKS), 1
    )
    ceiling = wind_ceiling(trial.planner.forecaster, history)[positions - split.lead]
    wind_mwh = float(history.wind[positions].mean()) * scenario.slot_hours
    tiny = 1e-9 * trial.planner.forecaster.mean_mw  # rounding is no event
    rows = []
    for policy, whole in trial.runs.items():
        run = {name: values[counts] for name, values in whole.items()}
        cost, reserve, planned = run["cost_mwh"], run["reserve_mwh"], run["planned_wind_mw"]
        extra = cost - trial.runs[PLANNER]["cost_mwh"][counts]
        numbers = (
            cost.mean(),
            *block_bootstrap(cost, block, np.random.default_rng(0)),
            extra.mean(),
            *block_bootstrap(extra, block, np.random.default_rng(0)),
            run["discarded_mwh"].mean(),
            run["storage_loss_mwh"].mean(),
            reserve.mean(),
            100 * reserve.mean() / max(wind_mwh, tiny),
            reserve.max() / scenario.slot_hours,
            (run["discarded_mwh"] > tiny).mean(),
            (reserve > tiny).mean(),
            (planned < -tiny).mean(),
            (planned > ceiling + tiny).mean(),
        )
        lead = trial.planner.lead_minutes
        rows.append(BacktestRow(lead, capacity_mwh, policy, *map(float, numbers)))
    return rows


@dataclass(frozen=True)
class ReserveLimit:
    """Limits that all have to hold. Each is named after the field of `BacktestRow` that it caps."""

    reserve_percent: float | None = None
    peak_reserve_mw: float | None = None
    pg: float | None = None

    def __post_init__(self) -> None:
        for name, value in self.given.items():
            most = 1 if name == "pg" else np.inf
            allowed = "from 0 to 1" if name == "pg" else "of at least 0"
            check_number(f"the limit on {name}", value, allowed, lambda x: 0 <= x <= most)  # noqa: B023

    @property
    def given(self) -> dict[str, float]:
        """The limits that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def __str__(self) -> str:
        words = {
            "reserve_percent": "reserve energy of at most {:g}% of the wind's",
            "peak_reserve_mw": "peak reserve of at most {:g} MW",
            "pg": "PG of at most {:g}",
        }
        return " and ".join(words[name].format(value) for name, value in self.given.items())

    def smallest_stores(self, rows: Iterable[BacktestRow]) -> dict[float, float | None]:
        """For each lead time, the least capacity with which the planner keeps the limits."""
        enough: dict[float, list[float]] = {}
        for row in rows if self.given else ():
            stores = enough.setdefault(row.lead_minutes, [])
            keeps = all(getattr(row, name) <= most for name, most in self.given.items())
            if row.policy == PLANNER and keeps:
                stores.append(row.capacity_mwh)
        return {lead: min(stores, default=None) for lead, stores in enough.items()}
