"""`Sweep`: the rows that a sweep found, and what can be read from them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from windsched_bench.assignments import show
from windsched_bench.plots import line_style, new_figure, save_figure
from windsched_bench.writers import write_csv
from windsched_gym.checks import check_number
from windsched_gym.files import PathLike

Row = dict[str, Any]
_MOST_LABELS = 24
_UNITS = {"capacity": " (AWPh)", "slot_minutes": "", "error_rate": " (1/AWP)"} | dict.fromkeys(
    ["charge_limit", "discharge_limit", "error_bound", "max_offset"], " (AWP)"
)


@dataclass(frozen=True)
class Sweep:
    """What a sweep found.

    Attributes:
        fields: The names of the scenario fields that were varied.
        rows: One for each combination and policy: their values, and the fields of `Simulation`.
        refused: The combinations and policies that have no result, each with its `error`.
    """

    fields: list[str]
    rows: list[Row]
    refused: list[Row] = field(default_factory=list)

    def curves(self) -> dict[str, list[Row]]:
        """Group the rows by policy and by every field but the first.

        Returns:
            Each curve's rows in rising order of the first field, by the curve's label.
        """
        first, *others = self.fields
        curves = defaultdict(list)
        for row in sorted(self.rows, key=lambda row: _position(row[first])):
            curves[", ".join([row["policy"], *(f"{f} {show(row[f])}" for f in others)])].append(row)
        return curves

    def smallest_within(self, limit: float) -> dict[str, Row | None]:
        """Find each curve's first row whose PG is under a limit by two standard errors.

        Args:
            limit: The largest share of slots that may call on reserve.

        Returns:
            That row, or None if there is none, by the curve's label.
        """
        check_limit(limit)

        def is_within(row: Row) -> bool:
            error = row["reserve_probability_error"]
            # A run that never came near the event says no more than that it is rare.
            bound = row["reserve_probability"] + 2 * error if error else 3 / row["steps"]
            return max(bound, row["reserve_probability"]) <= limit

        return {name: next(filter(is_within, rows), None) for name, rows in self.curves().items()}

    def plot(self, path: PathLike, limit: float | None = None) -> None:
        """Draw cost, PL and PG against the first field.

        Args:
            path: The picture's file.
            limit: A limit on PG to mark.
        """
        _plot_curves(self.curves(), self.fields[0], path, limit)

    def write_table(self, path: PathLike) -> None:
        """Write the rows as CSV. Refused points come last, with an `error` and no numbers.

        Args:
            path: The file.
        """
        blank = dict.fromkeys([*self.rows[0], "error"])
        write_csv(path, (blank | row for row in (*self.rows, *self.refused)))


def check_limit(limit: float) -> None:
    """Refuse a limit on PG that is no probability."""
    check_number("the limit on PG", limit, "above 0 and at most 1", lambda x: 0 < x <= 1)


def _position(value: float | None) -> float:
    return math.inf if value is None else value


def _plot_curves(
    curves: Mapping[str, list[Row]], first: str, path: PathLike, limit: float | None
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
            is_signed = any(row[key] < 0 for row in every)  # trading can make a cost negative
            for index, (name, rows) in enumerate(curves.items()):
                x = [row[first] if numeric else show(row[first]) for row in rows]
                y, error = np.array([[row[key], row[f"{key}_error"]] for row in rows]).T
                shown = np.where(is_signed | (y > 0), y, np.nan)
                axes.errorbar(x, shown, 2 * error, label=name, **line_style(index))
            axes.set(xlabel=first + _UNITS.get(first, ""), ylabel=label)
            found = [row[key] for row in every if row[key] > 0]
            if found and not is_signed and max(found) > 5 * min(found):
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
