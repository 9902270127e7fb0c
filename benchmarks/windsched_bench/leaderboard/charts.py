"""The ranking of the learners, and their learning curves."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from windsched_bench.leaderboard.board import GROUPS, AnyRow, Board
from windsched_bench.leaderboard.statistics import SMALLEST_GAP
from windsched_bench.leaderboard.tables import percent, short_count
from windsched_bench.plots import COLOURS, line_style, new_figure, plain

_MEAN = "geometric_mean_gap"
_LABELS = {"gap": "gap (%)", _MEAN: "geometric mean gap (%)", "cost": "cost (AWPh per slot)"}
_WIDTH = 4.8  # inches, which a phone shows at a size that can be read


@contextmanager
def ranking_figure(board: Board) -> Iterator[Figure]:
    """Each learner's mean gap with its interval, track by track. Save it within the block."""
    rows = sorted(board.overall, key=lambda row: -(board.steps_of(row) or 0))
    tracks = [(steps, list(own)) for steps, own in groupby(rows, board.steps_of)]
    with _figure(1.2 + 0.23 * (len(rows) + len(tracks))) as figure:
        axes, names, marks = figure.subplots(), [], {}
        for steps, own in tracks:
            names.append(f"{short_count(steps)} steps" if steps else "steps not counted")
            for row in own:
                style = line_style(list(GROUPS).index(row.group) - 1)
                low, high = (100 * end for end in row.geometric_mean_gap_interval)
                axes.hlines(len(names), low, high, color=style["color"])
                [marks[row.group]] = axes.plot(100 * row.geometric_mean_gap, len(names), **style)
                beside: Any = {"textcoords": "offset points", "va": "center", "size": 8}
                axes.annotate(percent(row.geometric_mean_gap), (high, len(names)), (5, 0), **beside)
                names.append(_short(row.agent))
        axes.set(
            xscale="log", xlabel=f"{_LABELS[_MEAN]}, 95% interval", ylim=(len(names) - 0.4, -0.6)
        )
        axes.set_xlim(right=1.8 * axes.get_xlim()[1])
        axes.set_yticks(range(len(names)), names)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", visible=False)
        place = 0
        for _, own in tracks:
            axes.get_yticklabels()[place].set_fontweight("bold")
            place += len(own) + 1
        plain_ticks(axes.xaxis)
        shown = [group for group in GROUPS if group in marks]
        legend = [marks[group] for group in shown], [GROUPS[group] for group in shown]
        figure.legend(*legend, loc="outside upper center", ncols=2, frameon=False)
        yield figure


def has_curves(rows: Sequence[AnyRow]) -> bool:
    """Whether some learner of `rows` was scored after more than one number of steps."""
    agents = [row.agent for row in rows for _ in row.learning_curve or row.checkpoints]
    return len(set(agents)) < len(agents)


@contextmanager
def curves_figure(rows: Sequence[AnyRow], key: str, styles: Mapping[str, int]) -> Iterator[Figure]:
    """The score `key` against steps. Save it within the block.

    A run's curve ends in its final score, which has an interval. A learner that has no curves gets
    one line through its final scores.

    Args:
        rows: Those of one scenario, or those over all scenarios.
        key: "gap", "cost" or "geometric_mean_gap".
        styles: The number of each learner's colour and marker.
    """
    unit, floor = (1, -math.inf) if key == "cost" else (100, SMALLEST_GAP)
    lines: dict[tuple[str, int | None], list[tuple[int, float]]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (styles.get(row.agent, 0), row.track or 0)):
        points = row.learning_curve or [
            (mark.steps, getattr(mark, key)) for mark in row.checkpoints
        ]
        if points := [point for point in points if point[0]]:  # a log scale has no step 0
            lines[row.agent, row.track if row.learning_curve else None] += points
    with _figure(4.0) as figure:
        axes, named = figure.subplots(), {}
        for (agent, _), points in lines.items():
            scores = [unit * max(score, floor) for _, score in points]
            [named[_short(agent)]] = axes.plot(
                [x for x, _ in points], scores, **line_style(styles[agent])
            )
        for row in rows:
            dashes = {"paper": "--", "dynamic-offset": ":"}.get(row.agent)
            if dashes and row.kind == "policy":
                named[row.agent] = axes.axhline(
                    unit * getattr(row, key), color="#555", linestyle=dashes
                )
        axes.set(xscale="log", xlabel="environment steps", ylabel=_LABELS[key])
        if key != "cost" or axes.dataLim.ymin > 0:  # trading can make a cost negative
            axes.set_yscale("log")
            axes.autoscale_view()
        axes.set_ylim(axes.get_ylim())  # an interval may reach zero, which a log scale cannot show
        for row in rows:
            for mark in row.checkpoints:
                colour = COLOURS[styles[row.agent] % len(COLOURS)]
                low, high = (unit * end for end in getattr(mark, f"{key}_interval"))
                axes.vlines(mark.steps, low, high, color=colour, alpha=0.4, linewidth=3)
        ticks = {mark.steps for row in rows for mark in row.checkpoints}
        ticks.add(min(points[0][0] for points in lines.values()))
        axes.set_xticks(sorted(ticks), map(short_count, sorted(ticks)))
        axes.xaxis.set_minor_formatter(NullFormatter())
        if axes.get_yscale() == "log":
            plain_ticks(axes.yaxis)
        figure.legend(named.values(), named, loc="outside upper center", ncols=3, frameon=False)
        yield figure


@contextmanager
def _figure(height: float) -> Iterator[Figure]:
    with new_figure(_WIDTH, height) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the viewer's fonts draw text
        yield figure


def plain_ticks(axis: Axis) -> None:
    """Label a log scale with plain numbers."""
    low, high = axis.get_view_interval()
    subs = (1,) if high > 3000 * low else (1, 3) if high > 20 * low else (1, 2, 3, 5)
    axis.set_major_locator(LogLocator(subs=subs, numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _short(name: str) -> str:
    return plain(name if len(name) <= 18 else f"{name[:17]}…")
