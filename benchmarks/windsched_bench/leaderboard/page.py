"""The leaderboard as one HTML file that needs nothing else."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from windsched_bench.assignments import show
from windsched_bench.leaderboard.runs import Groups, Record
from windsched_bench.leaderboard.summary import median_run
from windsched_bench.leaderboard.tables import (
    overall_table,
    percent,
    scenario_table,
    short_count,
)
from windsched_bench.plots import COLOURS, data_uri, line_style, new_figure, plain
from windsched_bench.writers import write_page
from windsched_gym.files import PathLike


def write_leaderboard_page(path: PathLike, board: Record, groups: Groups) -> None:
    """Write the tables, the learning curves, and each agent's policy and regret map."""
    write_page(
        path,
        "leaderboard.html",
        board=board,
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
    runs = {row["agent"]: median_run(groups[scenario, row["agent"]]) for row in rows}
    optimal = runs.pop("optimal", {}).get("curve")
    cards = [
        {
            "agent": agent,
            "gap": percent(run["scores"][-1]["gap"]),
            "is_median": len(groups[scenario, agent]) > 1,
            "policy": _policy_plot(run["curve"], optimal, fields["capacity"]),
            "regret": run["regret_map"] and _regret_plot(run["regret_map"], fields["capacity"]),
        }
        for agent, run in runs.items()
    ]
    return {
        "table": scenario_table(board, scenario),
        "fields": ", ".join(f"{k} {show(v)}" for k, v in fields.items() if v is not None),
        "learning": _learning_plot(rows) if any(row["checkpoints"] for row in rows) else None,
        "cards": cards,
    }


def _learning_plot(rows: list[Record]) -> str:
    key, unit = ("cost", 1) if any(row["gap"] is None for row in rows) else ("gap", 100)
    learners = sorted(row["agent"] for row in rows if row["checkpoints"])
    with new_figure(4.8, 3.6) as figure:
        axes, bands = figure.subplots(), []
        for row in rows:
            if marks := row["checkpoints"]:
                steps = [mark["steps"] for mark in marks]
                style = line_style(learners.index(row["agent"]))
                low, high = unit * np.array([mark[f"{key}_interval"] for mark in marks]).T
                axes.plot(steps, [unit * m[key] for m in marks], label=plain(row["agent"]), **style)
                bands.append((steps, low, high, style["color"]))
            elif dashes := {"paper": "--", "dynamic-offset": ":"}.get(row["agent"]):
                axes.axhline(unit * row[key], color="#555555", linestyle=dashes, label=row["agent"])
        label = "gap (%)" if key == "gap" else "cost (AWPh per slot)"
        axes.set(xscale="log", yscale="log", xlabel="environment steps", ylabel=label)
        axes.set_ylim(axes.get_ylim())  # an interval may reach zero, which a log scale cannot show
        for steps, low, high, colour in bands:
            axes.fill_between(steps, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.set_xticks(steps, map(short_count, steps))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
        return data_uri(figure)


def _policy_plot(curve: list[float], optimal: list[float] | None, capacity: float) -> str:
    levels = np.linspace(0, capacity or 1.0, len(curve))
    with new_figure(3.8, 2.6, layout=None) as figure:
        axes = figure.add_axes((0.25, 0.18, 0.7, 0.78))
        if optimal is not None:
            axes.plot(levels, optimal, color="black", linestyle="--", label="optimal")
        axes.plot(levels, curve, color=COLOURS[0], label="agent")
        axes.set(xlabel="level (AWPh)", ylabel="next offset (AWP)")
        axes.legend(loc="upper right")
        return data_uri(figure)


def _regret_plot(regret_map: Record, capacity: float) -> str:
    cells, reach = 100 * np.array(regret_map["cells"]), regret_map["reach"]
    with new_figure(4.1, 2.6, layout=None) as figure:
        axes = figure.add_axes((0.22, 0.18, 0.52, 0.78))
        image = axes.imshow(
            cells,
            origin="lower",
            extent=(0, capacity or 1.0, -reach, reach),
            aspect="auto",
            cmap="cividis",
            interpolation="none",
            vmin=0,
            vmax=max(cells.max(), 1e-9),
        )
        axes.set(xlabel="level (AWPh)", ylabel="expected surplus (AWP)")
        axes.grid(False)
        bar = figure.colorbar(image, cax=figure.add_axes((0.76, 0.18, 0.03, 0.78)), format="%.2g")
        bar.set_label("part of the gap (points)")
        return data_uri(figure)
