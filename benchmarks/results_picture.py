"""Draw the README's picture of the published leaderboard. `publish.py` does so too.

python benchmarks/results_picture.py
"""

import json
from pathlib import Path

from matplotlib.axes import Axes

from windsched_bench.agents.loading import BEST_DISCRETE, PUBLISHED
from windsched_bench.leaderboard.runs import Record
from windsched_bench.leaderboard.tables import percent
from windsched_bench.plots import COLOURS, new_figure
from windsched_gym.files import open_atomic

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "results.svg"
_TICKS = {1e-4: "≤0.01%", 1e-3: "0.1%", 1e-2: "1%", 0.1: "10%", 1: "100%"}
_LEAST_GAP, _RIGHT_EDGE = min(_TICKS), 80
_STYLES = {
    "trained": {"color": COLOURS[0], "marker": "o", "label": "learner, with its 95% interval"},
    "policy": {"color": COLOURS[3], "marker": "D", "label": "built-in policy"},
}


def draw_results(board: Record, path: Path = PICTURE) -> None:
    """Draw each agent's gap, with a panel for each scenario."""
    shown = [row for row in board["rows"] if row["agent"] not in ("optimal", BEST_DISCRETE)]
    shown = [row for row in shown if row["gap"] is not None]
    agents = list(dict.fromkeys(row["agent"] for row in shown))
    lines = -(-len(board["scenarios"]) // 2)
    with new_figure(7.2, 0.7 + lines * (0.6 + 0.19 * len(agents))) as figure:
        panels = figure.subplots(lines, 2, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, scenario in zip(panels, board["scenarios"], strict=False):
            axes.set_title(f"scenario {scenario}", loc="left", fontsize=10, fontweight="bold")
            axes.tick_params(labelsize=7.5, axis="x")
            for row in shown:
                if row["scenario"] == scenario:
                    _draw_row(axes, row, agents.index(row["agent"]))
        first = panels[0]
        first.set(xscale="log", xlim=(_LEAST_GAP / 2, _RIGHT_EDGE), ylim=(len(agents) - 0.4, -0.6))
        first.set_xticks(list(_TICKS), list(_TICKS.values()))
        first.set_yticks(range(len(agents)), agents)
        first.minorticks_off()
        keys = [first.plot([], [], linestyle="", **style)[0] for style in _STYLES.values()]
        figure.legend(handles=keys, loc="outside upper center", ncols=2, frameon=False)
        figure.supxlabel("gap: cost above the optimum (less is better)", fontsize=10)
        with open_atomic(path) as file:
            figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})


def _draw_row(axes: Axes, row: Record, place: int) -> None:
    style = _STYLES[row["kind"]]
    gap, low, high = (max(value, _LEAST_GAP) for value in (row["gap"], *row["gap_interval"]))
    if row["seeds"] > 1:
        axes.plot([low, high], [place, place], color=style["color"])
    axes.plot(gap, place, markersize=4.5, **style)
    axes.text(_RIGHT_EDGE, place, percent(row["gap"]), ha="right", va="center", fontsize=9)


if __name__ == "__main__":
    draw_results(json.loads((PUBLISHED / "leaderboard.json").read_text("utf-8")))
