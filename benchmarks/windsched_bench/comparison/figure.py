"""A comparison's learning curves: a panel for each scenario, and one for the mean over them."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from windsched_bench.comparison.result import MEAN, Agent, Comparison
from windsched_bench.leaderboard.charts import plain_ticks
from windsched_bench.leaderboard.statistics import SMALLEST_GAP
from windsched_bench.plots import line_style, new_figure

CAPTION = (
    "Gap to the optimum during training: the interquartile mean of the seeds, with its 95% "
    "confidence interval. A flat dashed line is a fixed policy, or an agent trained elsewhere. A "
    f"learner with a final score alone is a point. No gap is drawn under {SMALLEST_GAP:.2%}."
)

_WIDTH = 6.5  # inches, the text of a page
# Publishers refuse Matplotlib's default fonts of type 3. Names are never mathematics or TeX.
_STYLE = {
    "font.size": 8,
    "legend.fontsize": 8,
    "axes.titlesize": 9,
    "pdf.fonttype": 42,
    "text.parse_math": False,
    "text.usetex": False,
}


@contextmanager
def curves_figure(found: Comparison) -> Iterator[Figure]:
    """The figure of a comparison that has curves. Save it within the block."""
    drawn = {point.scenario for point in found.curves}
    panels = [name for name in (None, *found.scenarios) if name in drawn]
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down, width = -(-len(panels) // across), _WIDTH if across > 1 else 4.0
    names = [textwrap.fill(each.agent, 40) for each in found.agents]
    longest = max(min(len(name), 40) for name in names)
    columns = max(1, min(len(names), int(width / (0.65 + 0.07 * longest))))
    legend_lines = -(-len(names) // columns) * (1 + max(name.count("\n") for name in names))
    height = 0.3 + 0.17 * legend_lines + down * (1.8 if across == 3 else 2.4)
    with new_figure(width, height) as figure, matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        for place, scenario in enumerate(panels, 1):
            _draw(figure.add_subplot(down, across, place), found, scenario)
        figure.supxlabel("environment steps", size=9)
        figure.supylabel("gap to the optimum (%)", size=9)
        keys = [Line2D([], [], **_style(i, each)) for i, each in enumerate(found.agents)]
        legend = figure.legend(
            keys, ["name"] * len(keys), loc="outside upper center", ncols=columns, frameon=False
        )
        for label, name in zip(legend.get_texts(), names, strict=True):
            label.set_text(name)  # as a label, a name that starts with "_" could be left out
        yield figure


def _style(index: int, agent: Agent) -> dict:
    fixed = {} if agent.training_steps else {"marker": "none", "linestyle": "--"}
    return line_style(index) | {"markersize": 2.5, "linewidth": 1.2} | fixed


def _draw(axes: Axes, found: Comparison, scenario: str | None) -> None:
    finals = {each.agent: each.gap for each in found.results if each.scenario == scenario}
    if scenario is None:
        finals = {each.agent: each.geometric_mean_gap for each in found.agents}
    shown = []
    for index, agent in enumerate(found.agents):
        style = _style(index, agent)
        points = [p for p in found.curves if (p.scenario, p.agent) == (scenario, agent.agent)]
        if points:
            steps, gaps = [p.steps for p in points], _percent([p.gap for p in points])
            lows, highs = _percent([p.gap_interval or (p.gap, p.gap) for p in points]).T
            axes.plot(steps, gaps, **style)
            if len(points) > 1:
                axes.fill_between(steps, lows, highs, color=style["color"], alpha=0.18, linewidth=0)
            else:
                axes.vlines(steps, lows, highs, color=style["color"], alpha=0.4, linewidth=3)
            # One very wide interval must not flatten all the curves.
            shown += [*np.maximum(lows, gaps / 4), *np.minimum(highs, gaps * 4)]
        elif (gap := finals[agent.agent]) is not None:
            shown.append(level := float(_percent([gap])[0]))
            axes.axhline(level, **style)
    last = max(point.steps for point in found.curves)
    room = max(1.15, (3 * min(shown) / max(shown)) ** 0.5)  # so that the axis has two ticks
    axes.set(yscale="log", ylim=(min(shown) / room, max(shown) * room), xlim=(0, 1.04 * last))
    axes.set_title(textwrap.fill(MEAN if scenario is None else scenario, 26))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep="", usetex=False, useMathText=False))
    plain_ticks(axes.yaxis)


def _percent(gaps: list) -> np.ndarray:
    """As a log scale can show them."""
    return 100 * np.maximum(gaps, SMALLEST_GAP)
