"""Figure 3: the paper's policy, beside the true optimum and dynamic offset."""

from typing import Any

import numpy as np

from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.policy_report import next_offsets
from windsched_gym.files import PathLike
from windsched_solvers import METHODS, solve


def policy_rows() -> list[dict[str, Any]]:
    """Each policy's offset at the paper's 51 levels. The optimum has no committed offset."""
    levels = np.linspace(0, 0.25, 51)
    offsets = {name: next_offsets(solve(method=name).policy, levels) for name in METHODS}
    return [
        {"state": i, "level_awph": round(level, 6)}
        | {f"{name}_offset_awp": round(values[i], 6) for name, values in offsets.items()}
        for i, level in enumerate(levels)
    ]


def plot_policies(title: str, rows: list[dict[str, Any]], path: PathLike) -> None:
    """The three policies over the forecast level."""
    styles: dict[str, dict[str, Any]] = {
        "paper": {"color": COLOURS[0], "marker": "o", "markersize": 3, "label": "paper's policy"},
        "optimal": {"color": "black", "linestyle": "--", "label": "optimum, nothing committed"},
        "dynamic-offset": {"color": COLOURS[1], "linestyle": "-.", "label": "dynamic offset"},
    }
    with new_figure(7.5, 4.6) as figure:
        axes, levels = figure.subplots(), [row["level_awph"] for row in rows]
        for name, style in styles.items():
            axes.plot(levels, [row[f"{name}_offset_awp"] for row in rows], **style)
        axes.set(title=title, xlabel="forecast level (AWPh)", ylabel="offset (AWP)")
        axes.legend()
        save_figure(figure, path)
