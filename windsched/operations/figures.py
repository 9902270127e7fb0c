"""The plots of `fit` and `schedule`, and a time axis on which a year plots as quickly as a day."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from scipy import stats

from windsched.operations.fitting import Fit
from windsched.operations.scheduling import Schedule
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_gym.files import PathLike
from windsched_gym.wind import WindSeries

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


def plot_fit(fit: Fit, path: PathLike, series: WindSeries) -> None:
    """The series as it was read, above its errors and innovations against two laws."""
    with new_figure(10, 7.6) as figure:
        top, left, right = figure.subplot_mosaic("AA;BC").values()
        _series(top, series)
        _density(left, fit.errors.values - fit.forecast_bias, "error less its mean (AWP)")
        left.set_title(f"Errors of {fit.errors.forecast}")
        _density(right, fit.innovations, "innovation (AWP)")
        right.set_title(f"Innovations, with ρ = {fit.error_correlation:.2f}")
        save_figure(figure, path)


def _series(axes: Axes, series: WindSeries) -> None:
    timeline = Timeline(series.index if series.time is None else series.time)
    if series.forecast is not None:
        timeline.draw(axes, series.forecast, "the file's forecast", 1)
    timeline.draw(axes, series.wind, "wind", 0)
    timeline.label({"power (MW)": axes})
    axes.axhline(0, color=COLOURS[7], linewidth=0.5)
    axes.set(title=f"As read: {timeline.caption}", ymargin=0.12)
    axes.legend(loc="upper left", ncols=2)


def _density(axes: Axes, values: np.ndarray, label: str) -> None:
    reach, size = 1.1 * np.quantile(np.abs(values), 0.9995) or 1.0, np.abs(values).mean()
    counts, edges = np.histogram(values, 61, (-reach, reach))
    unit, grid = values.size * (edges[1] - edges[0]), np.linspace(-reach, reach, 401)
    axes.stairs(counts / unit, edges, fill=True, color="#c8c8c8", label="data")
    axes.plot(
        grid,
        stats.laplace.pdf(grid, 0, size),
        color=COLOURS[0],
        label=f"Laplace, λ = {1 / size:.1f}",
    )
    normal = stats.norm.pdf(grid, 0, values.std())
    axes.plot(grid, normal, "--", color=COLOURS[3], label=f"normal, σ = {values.std():.3f}")
    axes.set(xlabel=label, ylabel="density (1/AWP)", yscale="log")
    axes.set_ylim(0.5 / unit, 8 * max(counts.max() / unit, 0.5 / size))
    axes.legend(loc="upper left")


def plot_schedule(schedule: Schedule, path: PathLike) -> None:
    """Power, offset, level and running totals. A long run shows means with their range."""
    columns = schedule.columns
    timeline = Timeline(next(iter(columns.values())))
    with new_figure(10, 8.5) as figure:
        power, offset, level, totals = figure.subplots(4, sharex=True)
        for index, role in enumerate(("wind", "demand", "balance")):
            timeline.draw(power, columns[f"{role}_mw"], role, index)
        timeline.draw(offset, columns["offset_mw"], "offset", 0)
        timeline.draw(level, columns["level_mwh"], "level", 0)
        timeline.draw(totals, columns["discarded_mwh"].cumsum(), "discarded", 1)
        timeline.draw(totals, columns["reserve_mwh"].cumsum(), "reserve", 6, "--")
        panels = {"power (MW)": power, "offset (MW)": offset, "level (MWh)": level}
        timeline.label(panels | {"running total (MWh)": totals}, legends=(power, totals))
        figure.suptitle(f"Schedule of {timeline.caption}")
        save_figure(figure, path)
