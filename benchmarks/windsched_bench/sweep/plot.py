"""A sweep's picture."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from windsched_bench.assignments import show
from windsched_bench.plots import line_style, new_figure, save_figure
from windsched_gym.files import PathLike

_MOST_LABELS = 24
_UNITS = {"capacity": " (AWPh)", "slot_minutes": "", "error_rate": " (1/AWP)"} | dict.fromkeys(
    ["charge_limit", "discharge_limit", "error_bound", "max_offset"], " (AWP)"
)


def plot_curves(
    curves: Mapping[str, list[dict[str, Any]]], first: str, path: PathLike, limit: float | None
) -> None:
    """Draw cost, PL and PG against the field `first`, with a line at the `limit` on PG."""
    every = [row for rows in curves.values() for row in rows]
    values = [row[first] for row in every]
    numeric = not any(value is None or isinstance(value, bool) for value in values)
    panels = {
        "cost": "cost (AWPh per slot)",
        "discard_probability": "PL (share of slots that discard)",
        "reserve_probability": "PG (share of slots with reserve)",
    }
    with new_figure(11, 4.2) as figure:
        for axes, (key, label) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            for index, (name, rows) in enumerate(curves.items()):
                x = [row[first] if numeric else show(row[first]) for row in rows]
                y, error = np.array([[row[key], row[f"{key}_error"]] for row in rows]).T
                axes.errorbar(
                    x, np.where(y > 0, y, np.nan), 2 * error, label=name, **line_style(index)
                )
            axes.set(xlabel=first + _UNITS.get(first, ""), ylabel=label)
            found = [row[key] for row in every if row[key] > 0]
            if found and max(found) > 5 * min(found):
                axes.set_yscale("log", nonpositive="mask")
            if numeric and values and 0 < 50 * min(values) < max(values):
                axes.set_xscale("log")
            elif numeric and all(isinstance(value, int) for value in values):
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if limit is not None:
            axes.axhline(limit, color="#555555", linestyle=":", label="limit on PG")
        if len(curves) <= _MOST_LABELS:
            figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
        save_figure(figure, path)
