"""The ranking of the learners, and their learning curves."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from windsched_bench.leaderboard.board import GROUPS, AnyRow, Board
from windsched_bench.leaderboard.statistics import SMALLEST_GAP
from windsched_bench.leaderboard.tables import percent, short_count
from windsched_bench.plots import COLOURS, line_style, new_figure, plain

_MEAN = "geometric_mean_gap"
_LABELS = {"gap": "gap (%)", _MEAN: "geometric mean gap (%)", "cost": "cost (AWPh per slot)"}
_DASHES = {"paper": "--", "dynamic-offset": ":", "mpc": "-."}  # policies, drawn as level lines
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
    """The score `key` against steps, with a panel for each track. Save it within the block.

    A run's curve ends in its final score, which has an interval. If no run has a curve, there is
    one panel, in which a line joins each learner's final scores.

    Args:
        rows: Those of one scenario, or those over all scenarios.
        key: "gap", "cost" or "geometric_mean_gap".
        styles: The number of each learner's colour and marker.
    """
    unit = 1 if key == "cost" else 100
    is_split, panels = any(row.learning_curve for row in rows), defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.track or 0, styles.get(row.agent, 0))):
        if row.checkpoints:
            panels[row.track if is_split else None].append(row)
    with _figure(4.4) as figure:
        [every] = figure.subplots(1, len(panels), sharey=True, squeeze=False)
        first, lines, levels = every[0], dict[str, Line2D](), {}
        for axes, (track, own) in zip(every, panels.items(), strict=True):
            lines |= _draw_curves(axes, own, key, unit, styles)
            for row in (row for row in rows if row.kind == "policy" and row.agent in _DASHES):
                level, dashes = unit * getattr(row, key), _DASHES[row.agent]
                levels[row.agent] = axes.axhline(level, color="#555", linestyle=dashes)
            if track and len(panels) > 1:
                axes.set_title(f"runs of {short_count(track)} steps", size=10)
        first.set_ylabel(_LABELS[key])
        if key != "cost" or min(axes.dataLim.ymin for axes in every) > 0:  # trading can earn
            first.set_yscale("log")
            first.autoscale_view()
            plain_ticks(first.yaxis)
        first.set_ylim(first.get_ylim())  # an interval may reach zero, which a log scale lacks
        for axes, own in zip(every, panels.values(), strict=True):
            for agent, mark in ((row.agent, mark) for row in own for mark in row.checkpoints):
                colour = COLOURS[styles[agent] % len(COLOURS)]
                low, high = (unit * end for end in getattr(mark, f"{key}_interval"))
                axes.vlines(mark.steps, low, high, color=colour, alpha=0.4, linewidth=3)
        named = {_short(name): lines[name] for name in styles if name in lines} | levels
        figure.legend(named.values(), named, loc="outside upper center", ncols=3, frameon=False)
        yield figure


def _draw_curves(
    axes: Axes, rows: Sequence[AnyRow], key: str, unit: int, styles: Mapping[str, int]
) -> dict[str, Line2D]:
    """Draw a line for each learner, and return the lines by its name."""
    floor, lines = -math.inf if key == "cost" else SMALLEST_GAP, {}
    curves: dict[str, list[tuple[int, float]]] = defaultdict(list)
    for row in rows:
        finals = [(mark.steps, getattr(mark, key)) for mark in row.checkpoints]
        # A log scale has no step 0.
        curves[row.agent] += [point for point in row.learning_curve or finals if point[0]]
    for agent, points in curves.items():
        scores = [unit * max(score, floor) for _, score in points]
        [lines[agent]] = axes.plot([x for x, _ in points], scores, **line_style(styles[agent]))
    ticks = {mark.steps for row in rows for mark in row.checkpoints}
    ticks.add(min(points[0][0] for points in curves.values()))
    axes.set(xscale="log", xlabel="environment steps")
    axes.set_xticks(sorted(ticks), map(short_count, sorted(ticks)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    return lines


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
