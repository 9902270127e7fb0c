"""The four files of a backtest, and the pictures in its page."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from windsched.operations.digits import show_number
from windsched.operations.figures import Timeline
from windsched.operations.holdout import wording
from windsched.operations.holdout.comparison import PLANNER, WEEK_MINUTES
from windsched.operations.holdout.result import Backtest
from windsched.operations.scheduling import table_rows
from windsched_bench.plots import COLOURS, data_uri, line_style, new_figure
from windsched_bench.writers import write_csv, write_page

FILES = PAGE, TABLE, SAVED, SCHEDULE = "index.html", "backtest.csv", "planner.npz", "schedule.csv"
_TEMPLATE = "windsched.operations.holdout/backtest.html"
_MEASURES = {
    "cost_mwh": "cost (MWh a slot)",
    "reserve_percent": "reserve (% of the wind's energy)",
    "peak_reserve_mw": "peak reserve (MW)",
    "pg": "PG (share of slots with reserve)",
}


def write_files(result: Backtest, folder: Path, template: str = _TEMPLATE, **content: Any) -> None:
    """Write `FILES`. The page's template is the backtest's, or one that extends it."""
    write_csv(folder / TABLE, map(asdict, result.rows))
    write_csv(folder / SCHEDULE, table_rows(result.schedule))
    result.planner.save(folder / SAVED)
    write_page(
        folder / PAGE,
        template,
        result=result,
        wording=wording,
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
    for measure, title in _MEASURES.items():
        with new_figure(5, 3.2) as figure:
            axes = figure.subplots()
            for index, value in enumerate(sorted({getattr(row, apart) for row in rows})):
                line = [row for row in rows if getattr(row, apart) == value]
                x, y = ([getattr(row, name) for row in line] for name in (across, measure))
                axes.plot(x, y, label=f"{value:g} {legend}", **line_style(index))
            if measure in result.limit.given:
                axes.axhline(result.limit.given[measure], color=COLOURS[7], ls="--", label="limit")
            axes.set(xlabel=label, ylabel=title, ylim=(0, None))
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
    costs = schedule["cost_mwh"] * schedule["scored"]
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
    with new_figure(10, 6) as figure:
        power, level, energy = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
        timeline.draw(power, columns["planned_wind_mw"], "planned wind", 1)
        timeline.draw(power, columns["wind_mw"], "wind", 0)
        timeline.draw(level, columns["level_mwh"], "level", 0)
        timeline.draw(energy, discarded, "discarded", 2)
        timeline.draw(energy, reserve, "reserve", 3)
        panels = {"power (MW)": power, "level (MWh)": level, "energy (MWh)": energy}
        timeline.label(panels, legends=(power, energy))
        return timeline.caption, discarded.sum(), reserve.sum(), data_uri(figure)
