"""`Sweep`: the rows that a sweep found, and what can be read from them."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from windsched_bench.assignments import show
from windsched_bench.sweep.plot import plot_curves
from windsched_bench.writers import write_csv
from windsched_gym.checks import check_number
from windsched_gym.files import PathLike

Row = dict[str, Any]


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
        plot_curves(self.curves(), self.fields[0], path, limit)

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
