"""The four files of a backtest, and the pictures in its page."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from windsched.operations.digits import show_money, show_number
from windsched.operations.figures import Timeline
from windsched.operations.folders import PAGE, PLANNER_FILE, SCHEDULE, TABLE
from windsched.operations.holdout import pricing, wording
from windsched.operations.holdout.comparison import PLANNER, WEEK_MINUTES
from windsched.operations.holdout.result import Backtest
from windsched.operations.scheduling import table_rows
from windsched.operations.tariff import ENERGY, PRICES, RESERVE, SURPLUS
from windsched_bench.plots import COLOURS, data_uri, line_style, new_figure
from windsched_bench.writers import write_csv, write_page

_TEMPLATE = "windsched.operations.holdout/backtest.html"
_COSTS = {False: ("cost_mwh", "cost (MWh a slot)"), True: ("saving_per_year", "saving a year")}
_MEASURES = {
    "reserve_percent": "reserve (% of the wind's energy)",
    "peak_reserve_mw": "peak reserve (MW)",
    "pg": "PG (share of slots with reserve)",
}


def write_files(result: Backtest, folder: Path, template: str = _TEMPLATE, **content: Any) -> None:
    """Write the files. The page's template is the backtest's, or one that extends it."""
    write_csv(folder / TABLE, map(asdict, result.rows))
    write_csv(folder / SCHEDULE, table_rows(result.schedule))
    result.planner.save(folder / PLANNER_FILE)
    write_page(
        folder / PAGE,
        template,
        result=result,
        wording=wording,
        pricing=pricing,
        show_number=show_number,
        curves=_sizing_curves(result),
        horizons=_horizon_errors(result),
        weeks=_weeks(result),
        **content,
    )


def _sizing_curves(result: Backtest) -> dict[str, str]:
    """The planner's results against capacity or, with only one, against lead time."""
    rows = [row for row in result.rows if row.policy == PLANNER]
    if len(rows) < 2:
        return {}
    across, apart, label, legend = "capacity_mwh", "lead_minutes", "capacity (MWh)", "minutes ahead"
    if len({row.capacity_mwh for row in rows}) == 1:
        across, apart, label, legend = apart, across, "lead time (minutes)", "MWh"
    rows.sort(key=lambda row: getattr(row, across))
    pictures = {}
    is_priced = result.error_cost_per_year is not None
    for measure, title in (_COSTS[is_priced], *_MEASURES.items()):
        with new_figure(5, 3.2) as figure:
            axes = figure.subplots()
            for index, value in enumerate(sorted({getattr(row, apart) for row in rows})):
                line = [row for row in rows if getattr(row, apart) == value]
                x, y = ([getattr(row, name) for row in line] for name in (across, measure))
                axes.plot(x, y, label=f"{value:g} {legend}", **line_style(index))
            if measure in result.limit.given:
                axes.axhline(result.limit.given[measure], color=COLOURS[7], ls="--", label="limit")
            if measure == "saving_per_year":
                axes.yaxis.set_major_formatter(lambda amount, _: show_money(amount))
            axes.set(xlabel=label, ylabel=title, ylim=(min(axes.dataLim.ymin, 0), None))
            axes.locator_params("x", nbins=5)
            axes.legend()
            pictures[f"{title} against {label}"] = data_uri(figure)
    return pictures


def _horizon_errors(result: Backtest) -> str:
    """Each forecast's error against how far ahead it looks."""
    with new_figure(6, 3.4) as figure:
        axes = figure.subplots()
        for index, (name, errors) in enumerate(result.forecast_errors.items()):
            minutes = np.arange(len(errors)) * result.planner.scenario.slot_minutes
            every = max(len(errors) // 16, 1)
            axes.plot(minutes, errors, label=name, markevery=every, **line_style(index))
        if minutes.size < 10:
            axes.set_xticks(minutes)
        axes.set(xlabel="minutes until the slot starts", ylabel="mean absolute error (MW)")
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        axes.legend()
        return data_uri(figure)


def _weeks(result: Backtest) -> dict[str, tuple[str, float, float, str]]:
    """By title, what `_week` gives for the week of median cost and for the costliest."""
    schedule = result.schedule
    costs = schedule.get("error_cost", schedule["cost_mwh"]) * schedule["scored"]
    slots = round(WEEK_MINUTES / result.planner.scenario.slot_minutes)
    if slots >= costs.size:
        starts = {"The whole test part, which is no longer than a week": 0}
    else:
        totals = np.concatenate([[0], costs.cumsum()])
        order = np.argsort(totals[slots:] - totals[:-slots], kind="stable")
        starts = {"A typical week": order[order.size // 2], "The worst week": order[-1]}
    return {
        title: _week({name: column[start : start + slots] for name, column in schedule.items()})
        for title, start in starts.items()
    }


def _week(columns: dict[str, np.ndarray]) -> tuple[str, float, float, str]:
    """Its slots in words, the MWh discarded, the MWh of reserve, and a picture."""
    timeline, scored = Timeline(columns["time"]), columns["scored"]
    discarded, reserve = (columns[f"{name}_mwh"] * scored for name in ("discarded", "reserve"))
    has_prices = any(np.ptp(columns[name]) for name in PRICES if name in columns)
    heights = (2, 1, 1, 1.5)[: 3 + has_prices]
    with new_figure(10, 1.5 * sum(heights)) as figure:
        power, level, energy, *prices = figure.subplots(
            len(heights), sharex=True, height_ratios=heights
        )
        timeline.draw(power, columns["planned_wind_mw"], "planned wind", 1)
        timeline.draw(power, columns["wind_mw"], "wind", 0)
        timeline.draw(level, columns["level_mwh"], "level", 0)
        timeline.draw(energy, discarded, "discarded", 2)
        timeline.draw(energy, reserve, "reserve", 3)
        panels = {"power (MW)": power, "level (MWh)": level, "energy (MWh)": energy}
        for axes in prices:
            for name, colour in ((RESERVE, 3), (SURPLUS, 2), (ENERGY, 0)):
                timeline.draw(axes, columns[name], name.replace("_", " "), colour)
            panels["price per MWh"] = axes
        timeline.label(panels, legends=(power, energy, *prices))
        return timeline.caption, discarded.sum(), reserve.sum(), data_uri(figure)
