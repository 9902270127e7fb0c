"""The leaderboard as one HTML file that needs nothing else."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from windsched_bench.assignments import show
from windsched_bench.families.picture import gaps_figure
from windsched_bench.leaderboard.cards import policy_picture, regret_picture
from windsched_bench.leaderboard.overview import overview_figure
from windsched_bench.leaderboard.runs import Groups, Record, is_family, row_of
from windsched_bench.leaderboard.summary import median_run
from windsched_bench.leaderboard.tables import (
    FAILED,
    ON_COUNTING,
    overall_table,
    percent,
    row_label,
    scenario_table,
    short_count,
)
from windsched_bench.plots import data_uri, line_style, new_figure, plain
from windsched_bench.writers import write_page
from windsched_gym import Family, load_family
from windsched_gym.files import PathLike


def write_leaderboard_page(path: PathLike, board: Record, groups: Groups) -> None:
    """Write the tables, the learning curves, and each agent's policy and regret map."""
    with overview_figure(board) as figure:
        overview = data_uri(figure)
    write_page(
        path,
        "leaderboard.html",
        board=board,
        overview=overview,
        failed=FAILED,
        on_counting=ON_COUNTING,
        kinds={row["kind"] for row in board["rows"]},
        has_regret=any(row["training_regret"] is not None for row in board["rows"]),
        descriptions={r["agent"]: r["description"] for r in board["rows"] if "description" in r},
        has_gaps=any(row["gap"] is not None for row in board["rows"]),
        overall=overall_table(board) if board["overall"] else None,
        sections=[_section(board, groups, scenario) for scenario in board["scenarios"]],
        commands=list(dict.fromkeys(row["command"] for row in board["rows"] if row["command"])),
        versions=list(
            dict.fromkeys(
                ", ".join(map(" ".join, row["versions"].items())) for row in board["rows"]
            )
        ),
    )


def _section(board: Record, groups: Groups, scenario: str) -> dict[str, Any]:
    rows = [row for row in board["rows"] if row["scenario"] == scenario and not row["error"]]
    fields = board["scenarios"][scenario]
    longest = {row["agent"]: row for row in sorted(rows, key=lambda row: row["track"] or 0)}
    shown = {row_label(row): groups[row_of(row)] for row in rows if row is longest[row["agent"]]}
    runs = {label: median_run(own) for label, own in shown.items()}
    optimal = runs.pop("optimal", {}).get("curve")
    if is_family(fields):
        about, runs = _family_section(load_family(fields), runs), {}
    else:
        about = {"fields": _in_words(fields), "kind": "Scenario", "by_field": None}
    cards = [
        {
            "agent": label,
            "gap": percent(run["scores"][-1]["gap"]),
            "is_median": len(shown[label]) > 1,
            "policy": policy_picture(run["curve"], optimal, fields["capacity"]),
            "regret": run["regret_map"] and regret_picture(run["regret_map"], fields["capacity"]),
        }
        for label, run in runs.items()
    ]
    curves: dict[str, list[Record]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row["agent"], row["track"] or 0)):
        if row["checkpoints"]:
            curves[row["agent"]] += row["checkpoints"]
    has_curve = any(len(marks) > 1 for marks in curves.values())
    return {
        **about,
        "table": scenario_table(board, scenario),
        "learning": _learning_plot(rows, curves) if has_curve else None,
        "cards": cards,
    }


def _in_words(fields: Record) -> str:
    return ", ".join(f"{k} {show(v)}" for k, v in fields.items() if v is not None)


def _family_section(family: Family, runs: dict[str, Record]) -> dict[str, Any]:
    """The family's ranges in words, and a picture of the gaps of each agent's median run."""
    ranges = {
        name: f"{own.low:g} to {own.high:g}" + " (hidden)" * (name in family.hidden)
        for name, own in family.ranges.items()
    }
    gaps = {label: run["scores"][-1]["gaps"] for label, run in runs.items()}
    points = {label: (family.held_out(len(own)), own) for label, own in gaps.items()}
    fields = ", ".join(
        f"{k} {ranges.get(k, show(v))}" for k, v in family.middle.to_dict().items() if v is not None
    )
    with gaps_figure(family, points) as figure:
        return {"fields": fields, "kind": "Family", "by_field": points and data_uri(figure)}


def _learning_plot(rows: list[Record], curves: dict[str, list[Record]]) -> str:
    key, unit = ("cost", 1) if any(row["gap"] is None for row in rows) else ("gap", 100)
    with new_figure(4.8, 3.6) as figure:
        axes, bands = figure.subplots(), []
        for index, (agent, marks) in enumerate(curves.items()):
            steps, style = [mark["steps"] for mark in marks], line_style(index)
            low, high = unit * np.array([mark[f"{key}_interval"] for mark in marks]).T
            axes.plot(steps, [unit * mark[key] for mark in marks], label=plain(agent), **style)
            bands.append((steps, low, high, style["color"]))
        for row in rows:
            if dashes := {"paper": "--", "dynamic-offset": ":"}.get(row["agent"]):
                axes.axhline(unit * row[key], color="#555555", linestyle=dashes, label=row["agent"])
        label = "gap (%)" if key == "gap" else "cost (AWPh per slot)"
        axes.set(xscale="log", yscale="log", xlabel="environment steps", ylabel=label)
        axes.set_ylim(axes.get_ylim())  # an interval may reach zero, which a log scale cannot show
        for steps, low, high, colour in bands:
            axes.fill_between(steps, low, high, color=colour, alpha=0.15, linewidth=0)
        ticks = sorted({steps for band in bands for steps in band[0]})
        axes.set_xticks(ticks, map(short_count, ticks))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        return data_uri(figure)
