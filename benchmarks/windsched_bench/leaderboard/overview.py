"""One picture of every agent on every scenario."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from windsched_bench.leaderboard.runs import Record, calls_of, row_of
from windsched_bench.leaderboard.tables import grouped_rows, percent
from windsched_bench.plots import new_figure, plain

_SHADE = LogNorm(0.001, 3.0, clip=True)
_COLOURS = colormaps["YlOrBr"]
_LINE, _COLUMN, _NAMES = 0.25, 0.88, 1.9  # inches


@contextmanager
def overview_figure(board: Record) -> Iterator[Figure]:
    """A grid of gaps, darker where they are larger. Save it within the block.

    A scenario without an optimum shows costs, shaded by how far each is above the least.
    """
    scenarios, groups = list(board["scenarios"]), grouped_rows(board)
    rows = {row_of(row): row for row in board["rows"]}
    least = {
        name: min((r["cost"] for key, r in rows.items() if key[0] == name and r["cost"]), default=0)
        for name in scenarios
    }
    has_calls = bool(calls_of(board["rows"]))
    lines = 1 + has_calls + sum(len(group) + 1.2 for group in groups.values())
    with new_figure(_NAMES + _COLUMN * len(scenarios), _LINE * lines, layout=None) as figure:
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set(xlim=(-_NAMES / _COLUMN, len(scenarios)), ylim=(lines, 0))
        axes.set_axis_off()
        for column, name in enumerate(scenarios):
            axes.text(column + 0.5, 0.8, _short(name, 12), ha="center", fontweight="bold", size=9)
        top = 1.0
        for heading, group in groups.items():
            axes.text(0.05 - _NAMES / _COLUMN, top + 0.9, heading, fontweight="bold", size=9)
            top += 1.2
            for first in group:
                own = [rows.get((name, first["agent"], first["track"])) for name in scenarios]
                mark = " *" if calls_of(filter(None, own)) else ""
                label = _short(first["agent"], 22 - len(mark)) + mark
                axes.text(-0.1, top + 0.5, label, ha="right", va="center")
                for column, row in enumerate(own):
                    if row:
                        _draw_cell(axes, column, top, row, least[row["scenario"]])
                top += 1
        if has_calls:
            axes.text(0.05 - _NAMES / _COLUMN, top + 0.8, "* solved or scored in training", size=8)
        with warnings.catch_warnings():  # the picture keeps text as text, for the viewer's fonts
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            yield figure


def _draw_cell(axes: Axes, left: float, top: float, row: Record, least: float) -> None:
    colour, text, shade = (0.85, 0.85, 0.85, 1.0), "failed", 0.0
    if not row["error"]:
        has_gap = row["gap"] is not None
        text = percent(row["gap"]) if has_gap else f"{row['cost']:.2e}"
        excess = row["gap"] if has_gap else row["cost"] / least - 1 if least > 0 else 0.0
        shade = float(_SHADE(max(excess, 1e-9)))
        colour = _COLOURS(shade)
    axes.add_artist(Rectangle((left, top), 1, 1, facecolor=colour, edgecolor="white"))
    ink = "white" if shade > 0.68 else "black"
    axes.text(left + 0.5, top + 0.55, text, ha="center", va="center", color=ink, size=9)


def _short(name: str, width: int) -> str:
    return plain(name if len(name) <= width else f"{name[: width - 1]}…")
