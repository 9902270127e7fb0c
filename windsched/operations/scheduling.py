"""A scenario's policy, or any agent, in megawatts: for one slot, or through a series of wind.

The wind forecast is first corrected by the site's bias, but not to below zero.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windsched.operations.digits import show_number
from windsched.operations.powers import TOO_MUCH, check_power, generation, in_range, slot_powers
from windsched_bench.agents.loading import AgentLike, load_agent
from windsched_gym import Scenario, ScenarioLike, Site
from windsched_gym.advice import advice, flag_or_keyword
from windsched_gym.checks import check_number
from windsched_gym.envs.single import WindStorageEnv
from windsched_gym.families import load_system
from windsched_gym.wind import WindSeries
from windsched_gym.wind.forecast import bias_correction
from windsched_gym.wind.site import site_errors
from windsched_solvers.scoring.actors import Actor
from windsched_solvers.scoring.agents.suitability import choose_scenario
from windsched_solvers.scoring.replay import replay


@dataclass(frozen=True)
class SlotPlan:
    """The schedule of the slot that is one lead time ahead.

    Attributes:
        offset_mw: The offset to commit. Pass it back as a committed offset one slot later.
        scheduled_mw: Demand less the wind forecast, plus the offset.
        balance_mw: Scheduled power less fixed generation.
        wind_forecast_mw: The forecast, corrected for its bias.
        notes: What to know before using it.
    """

    offset_mw: float
    scheduled_mw: float
    balance_mw: float
    wind_forecast_mw: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A run of the store through a series of wind.

    Attributes:
        columns: The columns of `schedule.csv`, with a row for each slot.
        totals: The energies and the cost of the whole run, in MWh.
        mean_wind_mw: What was taken as 1 AWP.
        notes: What a reader of these numbers should know.
    """

    columns: dict[str, np.ndarray]
    totals: dict[str, float]
    mean_wind_mw: float
    notes: tuple[str, ...]

    def rows(self) -> Iterator[dict[str, Any]]:
        """Go through the slots.

        Returns:
            Each slot's row, rounded to six decimals, with None where a value is unknown.
        """
        return table_rows(self.columns)


def table_rows(columns: Mapping[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    """`Schedule.rows` of any columns."""
    cells = [
        np.where(np.isnan(column), None, column.round(6) + 0.0)
        if column.dtype.kind == "f"
        else column.astype(str)
        for column in columns.values()
    ]
    for row in zip(*cells, strict=True):
        yield dict(zip(columns, row, strict=True))


def schedule_next(
    scenario: ScenarioLike,
    *,
    demand_mw: float,
    wind_forecast_mw: float,
    level_mwh: float,
    fixed_mw: float = 0.0,
    committed_offset_mw: float | Sequence[float] = 0.0,
    last_error_mw: float | None = None,
    agent: AgentLike | None = None,
    site: Site | None = None,
) -> SlotPlan:
    """Schedule the slot that is one lead time after the one that is starting.

    Args:
        scenario: One from `fit` brings its site with it, and any other needs `site`. It may not
            have volatility, which only a series of errors can tell.
        demand_mw: In the slot to schedule.
        wind_forecast_mw: For that slot, before any correction for bias.
        level_mwh: The store's level now.
        fixed_mw: Fixed generation in the slot to schedule.
        committed_offset_mw: The offset of the slot that is starting. With a lead of several
            slots, give the offset of each, in order.
        last_error_mw: Wind less its uncorrected forecast in the slot that has just ended.
        agent: An agent, or any name that `load_agent` takes. The default is the optimal policy.
        site: Ties the scenario to megawatts.

    Returns:
        The offset, and the powers that follow from it.

    Examples:
        >>> powers = {"demand_mw": 5000, "wind_forecast_mw": 900, "level_mwh": 100}
        >>> schedule_next("paper", **powers, agent="zero", site=Site(1000)).scheduled_mw
        4100.0
    """
    given = None if scenario is None else load_system(scenario)
    if given is not None:
        require_no_volatility(given)  # before a long solve
    actor, chosen = _actor_and_scenario(agent, given)
    require_no_volatility(chosen)
    site = site or chosen.site
    if site is None:
        raise ValueError(
            "megawatts need the mean wind power: use a scenario file from windsched fit, or give "
            + flag_or_keyword("--mean-wind-mw", "site=Site(mean_wind_mw)")
        )
    unit, env = site.mean_wind_mw, WindStorageEnv(chosen)
    check_power("demand_mw", demand_mw)
    check_power("wind_forecast_mw", wind_forecast_mw)
    check_power("fixed_mw", fixed_mw)
    env.level = in_range("level_mwh", level_mwh, 0, chosen.capacity, unit)
    most = chosen.max_offset
    offsets = slot_powers("committed_offset_mw", committed_offset_mw, chosen.lead_slots)
    actions = (in_range("committed_offset_mw", x, -most, most, unit) / most for x in offsets)
    env.state = env.state._replace(committed=tuple(actions))
    correction = float(bias_correction(wind_forecast_mw, site.forecast_bias * unit))
    notes: tuple[str, ...] = ()
    if last_error_mw is not None:
        error = check_number("last_error_mw", last_error_mw, "in MW", lambda _: True)
        env.error = (error - correction) / unit  # this slot's stands in for the last one's
    elif chosen.error_correlation:
        notes = (advice("Errors are correlated, and the offset is better with --last-error-mw."),)
    action = actor(env.observe()[None])
    notes += actor.notes
    offset = float(action.clip(-1, 1).item()) * most * unit
    forecast = wind_forecast_mw + correction
    scheduled, balance = generation(demand_mw, forecast - offset, fixed_mw)
    if balance < 0:
        notes += (f"The balance generators' output is negative: {TOO_MUCH}",)
    return SlotPlan(offset, scheduled, balance, forecast, notes)


def require_no_volatility(scenario: Scenario) -> None:
    """Refuse to schedule a single slot of a scenario that has volatility."""
    if scenario.volatility_response:
        raise ValueError(
            "one slot's numbers do not tell the volatility, which follows from all earlier errors; "
            "schedule a wind file, use a planner from windsched backtest, or set "
            "volatility_response to 0"
        )


def require_constant_price(scenario: Scenario) -> None:
    """Refuse to schedule real wind against prices that would have to be made up."""
    if scenario.has_prices:
        raise ValueError(
            "this scenario's price varies, and a schedule is given no real prices to trade at; "
            "set price_swing and price_spread to 0, and use an agent made for that scenario"
        )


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
        series: From `read_wind`.
        scenario: One from `fit` brings its site with it. Without a site, 1 AWP is the mean of
            `series`.
        demand_mw: A constant to use instead of the series' column.
        fixed_mw: The same for fixed generation.
        level_mwh: The level at the start. The default is half full.
        lag: Use persistence with this lag, even if the series has a forecast.
        agent: An agent, or any name that `load_agent` takes. The default is the optimal policy.
        site: Replaces the scenario's.
        progress: Called now and then with the share of the work that is done.

    Returns:
        A row for each slot, and the totals.
    """
    actor, chosen = _actor_and_scenario(agent, None if scenario is None else load_system(scenario))
    site = site or chosen.site
    unit = site.mean_wind_mw if site else series.mean_wind_mw
    errors = site_errors(series, site, lag, unit)
    level = (
        None if level_mwh is None else in_range("level_mwh", level_mwh, 0, chosen.capacity, unit)
    )

    def column(role: str, constant: float | None, absent: float) -> np.ndarray:
        found = series.column(role) if constant is None else None
        if found is not None:
            return found[errors.rows]
        return np.full(
            len(errors), absent if constant is None else check_power(f"{role}_mw", constant)
        )

    demand, fixed = column("demand", demand_mw, np.nan), column("fixed", fixed_mw, 0.0)
    run = replay(actor, chosen, errors, level, progress)
    wind, error, offset = series.wind[errors.rows], unit * run["error"], unit * run["offset"]
    scheduled, balance = generation(demand, wind - error - offset, fixed)
    energies = {f"{k}_mwh": unit * run[k] for k in ("discarded", "reserve", "storage_loss", "cost")}
    columns = {"slot": errors.rows} if series.time is None else {"time": series.time[errors.rows]}
    columns |= {
        "demand_mw": demand,
        "wind_forecast_mw": wind - error,
        "offset_mw": offset,
        "scheduled_mw": scheduled,
        "fixed_mw": fixed,
        "balance_mw": balance,
        "wind_mw": wind,
        "error_mw": error,
        "level_mwh": unit * run["level"],
        **energies,
    }

    notes = [f"The forecast is {errors.forecast}.", *errors.notes(chosen.lead_slots), *actor.notes]
    if unknown := np.isnan(balance).sum():
        notes.append(
            f"Demand or fixed generation is unknown in {unknown:,} slots, so their scheduled or "
            f"balance power is blank; {advice('see --demand-mw and --demand')}. The totals do not "
            "depend on it."
        )
    if negative := (balance < 0).sum():
        notes.append(
            f"The balance generators' output is negative in {negative:,} slots: {TOO_MUCH}"
        )
    if abs(series.mean_wind_mw / unit - 1) > 0.25:
        notes.append(
            f"The wind averages {show_number(series.mean_wind_mw)} MW, but the scenario is for "
            f"{show_number(unit)} MW. If the fleet has changed, fit again."
        )
    totals = {name: float(values.sum()) for name, values in energies.items()}
    return Schedule(columns, totals, unit, tuple(notes))


def _actor_and_scenario(
    agent: AgentLike | None, scenario: Scenario | None
) -> tuple[Actor, Scenario]:
    require_constant_price(scenario or Scenario())  # before a long solve
    loaded = load_agent("optimal" if agent is None else agent, scenario)
    require_constant_price(chosen := scenario or choose_scenario(loaded, None)[0])
    return Actor(loaded, scenario=chosen), chosen
