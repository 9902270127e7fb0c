"""The files of a sizing: the backtest's for the store that is chosen, and two more."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from windsched.operations.digits import money_unit, show_money
from windsched.operations.folders import FIGURES, STORES, replace_results
from windsched.operations.holdout import report
from windsched.operations.sizing import wording
from windsched.operations.sizing.result import Sizing
from windsched_bench.plots import COLOURS, data_uri, new_figure
from windsched_bench.writers import write_csv, write_json
from windsched_gym.files import PathLike

_SHADES = LinearSegmentedColormap.from_list("loss to gain", [COLOURS[1], "white", COLOURS[5]])
FORMAT_VERSION = 2


def write_sizing(result: Sizing, out: PathLike) -> None:
    """Write all of its files to the folder `out`, or none."""
    with replace_results(out) as draft:
        write_json(draft / FIGURES, {"format_version": FORMAT_VERSION} | result.to_dict())
        write_csv(draft / STORES, (store._asdict() for store in result.search.tried))
        report.write_files(
            result.backtest,
            draft,
            "windsched.operations.sizing/size.html",
            sizing=result,
            words=wording,
            show_money=show_money,
            money_unit=money_unit,
            saving_map=_saving_map(result),
            depths=_depth_bars(result) if result.capacity_mwh else None,
        )


def _saving_map(result: Sizing) -> str:
    """Net saving on the training part, over capacity and power."""
    grid = result.search.grid
    capacities = [store.capacity_mwh for store in grid[0]]
    powers = [row[0].power_mw for row in grid]
    net = np.array([[store.net_saving_per_year for store in row] for row in grid])
    # Losses can be far larger than gains, and would take all the shades.
    top = max(net.max(), np.quantile(np.abs(net), 0.2 if net.max() > 0 else 0.8)) or 1.0
    unit, word = money_unit(top)
    levels = np.array(MaxNLocator(14, symmetric=True).tick_values(-top / unit, top / unit))
    with new_figure(5.2, 4.4) as figure:
        axes = figure.subplots()
        field = capacities, powers, net / unit, levels
        axes.contourf(*field, cmap=_SHADES, extend="both")
        widths = np.where(np.isclose(levels, 0, atol=1e-9 * levels[-1]), 1.8, 0.5)
        lines = axes.contour(*field, colors="#333333", linewidths=widths)
        axes.set(xscale="log", yscale="log", xlabel="capacity (MWh)", ylabel="power (MW)")
        axes.set_title(f"Net saving a year{word}")
        axes.set_xticks(capacities, [f"{size:,.10g}" for size in capacities])
        axes.set_yticks(powers, [f"{size:,.10g}" for size in powers])
        axes.minorticks_off()
        if result.capacity_mwh:
            chosen = result.capacity_mwh, result.power_mw
            axes.plot(*chosen, "*", color=COLOURS[6], markersize=13)
        is_labelled = (levels > -1e-9 * levels[-1]) | (net.max() <= 0)  # lines of loss are crowded
        axes.clabel(lines, levels[is_labelled], fmt=lambda level: f"{level:z,.6g}", fontsize=9)
        return data_uri(figure)


def _depth_bars(result: Sizing) -> str:
    """The store's cycles a year, by their depth."""
    edges = np.linspace(0, 100, len(result.cycle_depths) + 1)
    with new_figure(5.2, 3) as figure:
        axes = figure.subplots()
        bars = axes.bar(
            edges[1:] - edges[1] / 2, result.cycle_depths, 0.9 * edges[1], color=COLOURS[0]
        )
        axes.bar_label(bars, fmt="{:,.0f}", fontsize=8)
        axes.set(xlabel="depth (% of the capacity)", ylabel="cycles a year", xticks=edges)
        axes.set(xlim=(0, 100), axisbelow=True)
        return data_uri(figure)
