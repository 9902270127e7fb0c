"""The plots of `fit` and `schedule`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from scipy import stats

from windsched.operations.fitting import Fit
from windsched.operations.scheduling import Schedule
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_gym.files import PathLike

_MOST_POINTS = 1000


def plot_fit(fit: Fit, path: PathLike) -> None:
    """The errors and the innovations, each against a Laplace and a normal law."""
    with new_figure(10, 4.2) as figure:
        left, right = figure.subplots(1, 2)
        _density(left, fit.errors.values - fit.forecast_bias, "error less its mean (AWP)")
        left.set_title(f"Errors of {fit.errors.forecast}")
        _density(right, fit.innovations, "innovation (AWP)")
        right.set_title(f"Innovations, with ρ = {fit.error_correlation:.2f}")
        save_figure(figure, path)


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
    name, times = next(iter(schedule.columns.items()))
    starts = np.arange(0, times.size, -(-times.size // _MOST_POINTS))
    sizes, shown = np.diff(starts, append=times.size), times[starts]
    # A line is broken, not drawn straight, over a long gap.
    spans = np.diff(shown).astype(float)
    breaks = np.flatnonzero(spans > 3 * np.median(spans if spans.size else 0)) + 1
    shown = np.insert(shown, breaks, shown[breaks])

    def draw(axes: Axes, values: np.ndarray, label: str, index: int, dashes: str = "-") -> None:
        low, high, total = (
            np.insert(reduce.reduceat(values, starts), breaks, np.nan)
            for reduce in (np.minimum, np.maximum, np.add)
        )
        mean, colour = total / np.insert(sizes, breaks, 1), COLOURS[index]
        if not np.isnan(mean).all():
            axes.fill_between(shown, low, high, color=colour, alpha=0.25, linewidth=0)
            axes.plot(shown, mean, dashes, color=colour, linewidth=1, label=label)

    columns = schedule.columns
    with new_figure(10, 8.5) as figure:
        power, offset, level, totals = figure.subplots(4, sharex=True)
        for index, role in enumerate(("wind", "demand", "balance")):
            draw(power, columns[f"{role}_mw"], role, index)
        draw(offset, columns["offset_mw"], "offset", 0)
        draw(level, columns["level_mwh"], "level", 0)
        draw(totals, columns["discarded_mwh"].cumsum(), "discarded", 1)
        draw(totals, columns["reserve_mwh"].cumsum(), "reserve", 6, "--")
        power.set_ylabel("power (MW)")
        offset.set_ylabel("offset (MW)")
        level.set_ylabel("level (MWh)")
        totals.set(ylabel="running total (MWh)", xlabel=name)
        for axes in (power, totals):
            axes.legend(
                loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0
            )
        if name == "time":
            totals.xaxis.set_major_formatter(ConciseDateFormatter(totals.xaxis.get_major_locator()))
        averaged = f"; lines are means of {sizes[0]} slots, and bands their range" * int(
            sizes[0] > 1
        )
        figure.suptitle(f"Schedule of {times.size:,} slots{averaged}")
        save_figure(figure, path)
