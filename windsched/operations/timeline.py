"""Long series on a time axis, thinned so that a year plots as quickly as a day."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from windsched_bench.plots import COLOURS

_MOST_POINTS = 1000
_LEGEND = {"ncols": 3, "frameon": False, "borderaxespad": 0}


class Timeline:
    """Draws values for each of `times`, which are dates or slot numbers.

    Attributes:
        caption: How many slots there are, and how they are thinned.
    """

    def __init__(self, times: np.ndarray) -> None:
        each = -(-times.size // _MOST_POINTS)
        self._starts = np.arange(0, times.size, each)
        self._sizes, shown = np.diff(self._starts, append=times.size), times[self._starts]
        # A line is broken, not drawn straight, over a long gap.
        spans = np.diff(shown).astype(float)
        self._breaks = np.flatnonzero(spans > 3 * np.median(spans if spans.size else 0)) + 1
        self._shown = np.insert(shown, self._breaks, shown[self._breaks])
        thinned = f"; lines are means of {each} slots, and bands their range" * (each > 1)
        self.caption = f"{times.size:,} slots{thinned}"

    def draw(
        self, axes: Axes, values: np.ndarray, label: str, colour: int, dashes: str = "-"
    ) -> None:
        """Draw the means of neighbouring slots as a line, and their range as a band."""
        low, high, total = (
            np.insert(reduce.reduceat(values, self._starts), self._breaks, np.nan)
            for reduce in (np.minimum, np.maximum, np.add)
        )
        mean, shade = total / np.insert(self._sizes, self._breaks, 1), COLOURS[colour]
        if not np.isnan(mean).all():
            axes.fill_between(self._shown, low, high, color=shade, alpha=0.25, linewidth=0)
            axes.plot(self._shown, mean, dashes, color=shade, linewidth=1, label=label)

    def label(self, panels: Mapping[str, Axes], legends: Iterable[Axes] = ()) -> None:
        """Name the vertical axes of stacked `panels` by their keys, and the time below them all."""
        for name, axes in panels.items():
            axes.set_ylabel(name)
        for each in legends:
            each.legend(loc="lower left", bbox_to_anchor=(0, 1), **_LEGEND)
        is_dated = self._shown.dtype.kind == "M"
        axes.set_xlabel("time" if is_dated else "slot")
        if is_dated:
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
