"""Vary scenario fields over a grid, and see what it does to cost, PL and PG."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from windsched_bench.measure import Point, measure_all
from windsched_bench.plots import line_style, new_figure, save_figure
from windsched_gym import ScenarioLike, load_scenario
from windsched_gym.checks import check_choice, check_count, check_number
from windsched_gym.files import PathLike
from windsched_solvers import POLICY_NAMES
from windsched_solvers.scoring.simulation import MAX_STEPS

MAX_POINTS = 10_000
_MOST_LABELS = 24
_UNITS = {"capacity": " (AWPh)", "slot_minutes": "", "error_rate": " (1/AWP)"} | dict.fromkeys(
    ["charge_limit", "discharge_limit", "error_bound", "max_offset"], " (AWP)"
)

Row = dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    """A row for each combination of `fields` and each policy, with the fields of `Simulation`."""

    fields: list[str]
    rows: list[Row]

    def curves(self) -> dict[str, list[Row]]:
        """The rows in rising order of the first field, grouped by everything else."""
        first, *others = self.fields
        curves = defaultdict(list)
        for row in sorted(self.rows, key=lambda row: _position(row[first])):
            curves[", ".join([row["policy"], *(f"{f} {show(row[f])}" for f in others)])].append(row)
        return curves

    def smallest_within(self, limit: float) -> dict[str, Row | None]:
        """On each curve, the first row whose PG is under `limit` by two standard errors."""
        check_limit(limit)

        def is_within(row: Row) -> bool:
            error = row["reserve_probability_error"]
            # A run that never came near the event says no more than that it is rare.
            bound = row["reserve_probability"] + 2 * error if error else 3 / row["steps"]
            return max(bound, row["reserve_probability"]) <= limit

        return {name: next(filter(is_within, rows), None) for name, rows in self.curves().items()}

    def plot(self, path: PathLike, limit: float | None = None) -> None:
        """Cost, PL and PG against the first field."""
        first, curves = self.fields[0], self.curves()
        values = sorted({row[first] for row in self.rows}, key=_position)
        numeric = None not in values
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
                found = [row[key] for row in self.rows if row[key] > 0]
                if found and max(found) > 5 * min(found):
                    axes.set_yscale("log", nonpositive="mask")
                if numeric and values[0] > 0 and values[-1] > 50 * values[0]:
                    axes.set_xscale("log")
            if limit is not None:
                axes.axhline(limit, color="#555555", linestyle=":", label="limit on PG")
            if len(curves) <= _MOST_LABELS:
                figure.legend(
                    *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3
                )
            save_figure(figure, path)


def run_sweep(
    grid: Mapping[str, Sequence[float | None]],
    scenario: ScenarioLike = None,
    policies: Sequence[str] = ("optimal",),
    steps: int = 20_000_000,
    seed: int = 0,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Solve and simulate each policy at each combination of the values in `grid`.

    Every combination is checked before any runs. `workers` and `scheduler` change no number.
    """
    count = math.prod(map(len, grid.values())) * len(policies)
    if not grid or not 0 < count <= MAX_POINTS:
        raise ValueError(
            f"a sweep takes at least one varied field and 1 to {MAX_POINTS:,} points, got "
            f"{len(grid)} and {count:,}; vary a field as in --vary capacity=0.1,0.2,0.4"
        )
    for policy in policies:
        check_choice("policy", policy, POLICY_NAMES)
    steps, seed = check_count("steps", steps, 1, MAX_STEPS), check_count("seed", seed, 0)
    base = load_scenario(scenario).to_dict()
    points = [
        Point(load_scenario(base | dict(zip(grid, values, strict=True))), policy, steps, seed)
        for values in itertools.product(*grid.values())
        for policy in policies
    ]
    results = measure_all(points, workers, scheduler, progress)
    rows = [
        {name: getattr(point.scenario, name) for name in grid}
        | {"policy": point.policy}
        | asdict(results[point])
        for point in dict.fromkeys(points)
    ]
    return Sweep(list(grid), rows)


def check_limit(limit: float) -> None:
    """Refuse a limit on PG that is no probability."""
    check_number("the limit on PG", limit, "above 0 and at most 1", lambda x: 0 < x <= 1)


def show(value: float | None) -> str:
    """A field's value as the command line takes it."""
    return "none" if value is None else f"{value:g}"


def _position(value: float | None) -> float:
    return math.inf if value is None else value
