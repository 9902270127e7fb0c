"""The picture of a trade-off figure: PG against PL, with a curve for each case."""

import numpy as np
from matplotlib.axes import Axes

from windsched_bench.paper.experiment import Rows
from windsched_bench.plots import line_style, new_figure, save_figure
from windsched_gym.files import PathLike

_LAW_TITLES = {"laplace": "Laplace errors", "cut": "Errors cut at 0.12 AWP"}


def plot_tradeoffs(title: str, rows: Rows, path: PathLike, by_capacity: bool) -> None:
    """A panel for each error law and, if asked, for each capacity."""
    columns = list(dict.fromkeys(row["capacity"] if by_capacity else None for row in rows))
    size = (15, 7.4) if len(columns) > 1 else (11, 5.4)
    with new_figure(*size) as figure:
        if len(columns) > 1:
            grid = figure.subplots(len(_LAW_TITLES), len(columns), sharex="row", sharey="row")
        else:
            grid = figure.subplots(1, len(_LAW_TITLES))[:, None]
        for panels, law in zip(grid, _LAW_TITLES, strict=True):
            for axes, capacity in zip(panels, columns, strict=True):
                own = [
                    r for r in rows if r["errors"] == law and capacity in (None, r.get("capacity"))
                ]
                _draw(axes, own)
                name = _LAW_TITLES[law] + (f"\nBmax = {capacity} AWPh" if capacity else "")
                axes.set_title(name, fontsize=10)
        figure.legend(*grid[0][0].get_legend_handles_labels(), loc="outside right center")
        figure.suptitle(
            f"{title}\nγ rises from 0.01 (upper left) to 100; the large marker is γ = 2"
        )
        save_figure(figure, path)


def _draw(axes: Axes, rows: Rows) -> None:
    floor = 0.03 / rows[0]["slots"]
    for index, label in enumerate(dict.fromkeys(row["curve"] for row in rows)):
        curve, style = [row for row in rows if row["curve"] == label], line_style(index)
        x, y = np.array([[row["pl"], row["pg"]] for row in curve]).clip(floor).T
        axes.plot(x, y, label=label, linewidth=1.2, **style)
        at = [row["reserve_weight"] for row in curve].index(2)
        axes.plot(x[at], y[at], color=style["color"], marker=style["marker"], markersize=9)
    if min(min(row["pl"], row["pg"]) for row in rows) <= floor:
        for line in (axes.axhline, axes.axvline):
            line(floor, color="#555555", linestyle=":", linewidth=1)
        axes.text(
            0.98,
            0.98,
            "dotted: too rare to measure",
            size=8,
            ha="right",
            va="top",
            transform=axes.transAxes,
        )
    axes.set(xscale="log", yscale="log")
    axes.set(xlabel="PL (share of slots that discard)", ylabel="PG (share of slots with reserve)")
