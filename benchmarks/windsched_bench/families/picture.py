"""The gap against each field of a family."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from windsched_bench.plots import line_style, new_figure, plain
from windsched_gym import Family, Scenario

Points = tuple[Sequence[Scenario], Sequence[float | None]]

_COLUMNS, _LINEAR_UP_TO = 4, 1.0  # percent


@contextmanager
def gaps_figure(family: Family, points: Mapping[str, Points]) -> Iterator[Figure]:
    """A panel for each field, with a mark for each system. Save it within the block.

    Args:
        family: Its ranges are shaded. A system outside them is shown for the field that is.
        points: The systems and their gaps, under a label.
    """
    columns = min(len(family.ranges), _COLUMNS)
    rows, plainly = math.ceil(len(family.ranges) / columns), FuncFormatter(lambda x, _: f"{x:.3g}")
    with new_figure(max(2.5 * columns, 4.5), 2.3 * rows + 0.4) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
        for axes in panels.flat[len(family.ranges) :]:
            axes.set_axis_off()
        for axes, (name, own) in zip(panels.flat, family.ranges.items(), strict=False):
            axes.axvspan(own.low, own.high, color="#000000", alpha=0.05, linewidth=0)
            for index, (label, (systems, gaps)) in enumerate(points.items()):
                shown = [
                    (getattr(system, name), 100 * gap)
                    for system, gap in zip(systems, gaps, strict=True)
                    if gap is not None
                    and all(each.startswith(f"{name} ") for each in family.differences(system))
                ]
                style = line_style(index) | {"linestyle": "none", "label": plain(label)}
                axes.plot([x for x, _ in shown], [y for _, y in shown], **style)
            axes.set(xscale=own.scale, xlabel=name + " (hidden)" * (name in family.hidden))
            axes.set_yscale("symlog", linthresh=_LINEAR_UP_TO)
            axes.set_xticks([own.low, own.value(0), own.high])
            axes.xaxis.set_minor_locator(NullLocator())
            axes.xaxis.set_major_formatter(plainly)
        low, high = panels[0, 0].get_ylim()
        ticks = [0, 0.5, *(step * 10**power for power in range(6) for step in (1, 3))]
        panels[0, 0].set_yticks(ticks, [f"{tick:,g}" for tick in ticks])
        panels[0, 0].set_ylim(min(low, -0.1), max(1.3 * high, _LINEAR_UP_TO))
        for axes in panels[:, 0]:
            axes.set_ylabel("gap (%)")
        legend = panels[0, 0].get_legend_handles_labels()
        figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
        yield figure
