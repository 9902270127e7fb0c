"""Eqs. 3 and 33 of Huo et al. in megawatts.

    scheduled = demand - wind forecast + offset        balance = scheduled - fixed generation

The wind forecast is first corrected by the site's bias.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from windsched_bench.agents.loading import AgentLike, load_agent
from windsched_gym import Scenario, ScenarioLike, Site
from windsched_gym.checks import check_number
from windsched_gym.envs.single import WindStorageEnv
from windsched_gym.wind import WindSeries
from windsched_gym.wind.site import site_errors
from windsched_solvers.scoring.actors import Actor
from windsched_solvers.scoring.agents.fit import scenario_for
from windsched_solvers.scoring.replay import replay

_TOO_MUCH = "wind and fixed generation exceed demand, and the model does not limit that."


@dataclass(frozen=True)
class SlotPlan:
    """The next slot's schedule. Pass `offset_mw` back as the committed offset one slot later."""

    offset_mw: float
    scheduled_mw: float
    balance_mw: float
    wind_forecast_mw: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A run over a series: an array for each column, with a row for each slot, and its totals."""

    columns: dict[str, np.ndarray]
    totals: dict[str, float]
    mean_wind_mw: float
    notes: tuple[str, ...]

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows, rounded to six decimals, with None where a value is unknown."""
        cells = [
            np.where(np.isnan(column), None, column.round(6) + 0.0)
            if column.dtype.kind == "f"
            else column.astype(str)
            for column in self.columns.values()
        ]
        for row in zip(*cells, strict=True):
            yield dict(zip(self.columns, row, strict=True))


def schedule_next(
    scenario: ScenarioLike,
    *,
    demand_mw: float,
    wind_forecast_mw: float,
    level_mwh: float,
    fixed_mw: float = 0.0,
    committed_offset_mw: float = 0.0,
    last_error_mw: float | None = None,
    agent: AgentLike | None = None,
    site: Site | None = None,
) -> SlotPlan:
    """Schedule the slot after the one that is starting.

    Args:
        scenario: A scenario from `fit` brings its site with it. Any other scenario needs `site`.
        demand_mw, wind_forecast_mw, fixed_mw: Those of the slot to schedule.
        level_mwh: The store's level now.
        committed_offset_mw: The offset of the slot that is starting.
        last_error_mw: Wind less its uncorrected forecast in the slot that has just ended.
        agent: An agent, or any name that `load_agent` takes. The default is the optimal policy.
    """
    actor, chosen = _actor_and_scenario(agent, scenario)
    site = site or chosen.site
    if site is None:
        raise ValueError(
            "megawatts need the mean wind power: use a scenario file from windsched fit, or give "
            "--mean-wind-mw (in Python, site=Site(mean_wind_mw))"
        )
    unit, env = site.mean_wind_mw, WindStorageEnv(chosen)
    for name, value in {
        "demand_mw": demand_mw,
        "wind_forecast_mw": wind_forecast_mw,
        "fixed_mw": fixed_mw,
    }.items():
        _check_power(name, value)
    env.level = _in_range("level_mwh", level_mwh, 0, chosen.capacity, unit)
    most = chosen.max_offset
    env.offset = _in_range("committed_offset_mw", committed_offset_mw, -most, most, unit)
    notes: tuple[str, ...] = ()
    if last_error_mw is not None:
        error = check_number("last_error_mw", last_error_mw, "in MW", lambda _: True)
        env.error = error / unit - site.forecast_bias
    elif chosen.error_correlation:
        notes = ("Errors are correlated, and the offset is better with --last-error-mw.",)
    action = actor(env.observe()[None])
    notes += actor.notes
    offset = float(action.clip(-1, 1).item()) * most * unit
    forecast = wind_forecast_mw + site.forecast_bias * unit
    scheduled = demand_mw - forecast + offset
    if scheduled < fixed_mw:
        notes += (f"The balance generators' output is negative: {_TOO_MUCH}",)
    return SlotPlan(offset, scheduled, scheduled - fixed_mw, forecast, notes)


def schedule_series(
    series: WindSeries,
    scenario: ScenarioLike,
    *,
    demand_mw: float | None = None,
    fixed_mw: float | None = None,
    level_mwh: float | None = None,
    lag: int | None = None,
    agent: AgentLike | None = None,
    site: Site | None = None,
    progress: Callable[[float], None] | None = None,
) -> Schedule:
    """Schedule every slot that has a wind value and a forecast, and run the store through them.

    Args:
        scenario: A scenario from `fit` brings its site with it. Without a site, 1 AWP is the
            mean of `series`.
        demand_mw, fixed_mw: Constants to use instead of the series' columns.
        level_mwh: The level at the start. The default is half full.
        lag: Use persistence with this lag, even if the series has a forecast.
        agent: An agent, or any name that `load_agent` takes. The default is the optimal policy.
    """
    actor, chosen = _actor_and_scenario(agent, scenario)
    site = site or chosen.site
    unit = site.mean_wind_mw if site else series.mean_wind_mw
    errors = site_errors(series, site, lag, unit)
    level = (
        None if level_mwh is None else _in_range("level_mwh", level_mwh, 0, chosen.capacity, unit)
    )

    def column(role: str, constant: float | None, absent: float) -> np.ndarray:
        found = series.column(role) if constant is None else None
        if found is not None:
            return found[errors.rows]
        return np.full(
            len(errors), absent if constant is None else _check_power(f"{role}_mw", constant)
        )

    demand, fixed = column("demand", demand_mw, np.nan), column("fixed", fixed_mw, 0.0)
    run = replay(actor, chosen, errors, level, progress)
    wind, error, offset = series.wind[errors.rows], unit * run["error"], unit * run["offset"]
    scheduled = demand - (wind - error) + offset
    energies = {f"{k}_mwh": unit * run[k] for k in ("discarded", "reserve", "storage_loss", "cost")}
    columns = {"slot": errors.rows} if series.time is None else {"time": series.time[errors.rows]}
    columns |= {
        "demand_mw": demand,
        "wind_forecast_mw": wind - error,
        "offset_mw": offset,
        "scheduled_mw": scheduled,
        "fixed_mw": fixed,
        "balance_mw": scheduled - fixed,
        "wind_mw": wind,
        "error_mw": error,
        "level_mwh": unit * run["level"],
        **energies,
    }

    notes = [f"The forecast is {errors.forecast}.", *errors.notes(chosen.lead_slots), *actor.notes]
    if unknown := np.isnan(scheduled - fixed).sum():
        notes.append(
            f"Demand or fixed generation is unknown in {unknown:,} slots, so their scheduled or "
            "balance power is blank; see --demand-mw and --demand. The totals do not depend on it."
        )
    if negative := (scheduled < fixed).sum():
        notes.append(
            f"The balance generators' output is negative in {negative:,} slots: {_TOO_MUCH}"
        )
    if abs(series.mean_wind_mw / unit - 1) > 0.25:
        notes.append(
            f"The wind averages {series.mean_wind_mw:.0f} MW, but the scenario is for "
            f"{unit:.0f} MW. If the fleet has changed, fit again."
        )
    totals = {name: float(values.sum()) for name, values in energies.items()}
    return Schedule(columns, totals, unit, tuple(notes))


def _actor_and_scenario(agent: AgentLike | None, scenario: ScenarioLike) -> tuple[Actor, Scenario]:
    loaded = load_agent("optimal" if agent is None else agent, scenario)
    chosen = scenario_for(loaded, scenario)
    return Actor(loaded, scenario=chosen), chosen


def _check_power(name: str, value: float) -> float:
    return check_number(name, value, "of at least 0 (MW)", lambda x: x >= 0)


def _in_range(name: str, value: float, low: float, high: float, unit: float) -> float:
    """`value` over `unit`, which must lie from `low` to `high` but for rounding."""
    slack, allowed = 1e-4 * high, f"from {low * unit:.6g} to {high * unit:.6g}"
    scaled = check_number(name, value, allowed, lambda x: low - slack <= x / unit <= high + slack)
    return min(max(scaled / unit, low), high)
