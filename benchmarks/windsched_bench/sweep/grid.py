"""`run_sweep`: from a grid of field values to a result at each point."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any

from windsched_bench.folders import lock_folder
from windsched_bench.measure import Measured, Point, measure_all
from windsched_bench.sweep.result import Row, Sweep, check_limit
from windsched_gym import Scenario, ScenarioLike, load_scenario
from windsched_gym.checks import check_choice, check_count
from windsched_gym.files import PathLike
from windsched_solvers import POLICY_NAMES
from windsched_solvers.scoring.simulation import MAX_STEPS

MAX_POINTS = 10_000
TABLE, PICTURE = "sweep.csv", "sweep.png"


def run_sweep(
    grid: Mapping[str, Sequence[float | None]],
    scenario: ScenarioLike = None,
    policies: Sequence[str] = ("optimal",),
    steps: int = 20_000_000,
    seed: int = 0,
    *,
    out: PathLike | None = None,
    pg_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Solve and simulate each policy at each combination of the values in a grid.

    Args:
        grid: The values of each scenario field to vary. One that fits no combination is an error.
        scenario: Gives the other fields.
        policies: Built-in names.
        steps: The slots simulated for each point.
        seed: The seed of the random numbers.
        out: A folder for `sweep.csv` and `sweep.png`. It keeps each point as it finishes, and
            points that it already has are not computed again.
        pg_limit: A limit on PG, to mark in `sweep.png`.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead. Neither changes a number.
        progress: Called now and then with the share of the work that is done.

    Returns:
        A row for each point, and the points that were refused. If all were, that is an error.

    Examples:
        >>> sweep = run_sweep({"capacity": [0.05, 0.2]}, policies=["zero"], steps=10**5, workers=1)
        >>> small, large = (row["cost"] for row in sweep.rows)
        >>> large < small
        True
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
    if pg_limit is not None:
        check_limit(pg_limit)
    base = load_scenario(scenario)
    scenarios, invalid = _combinations(base, grid)
    points = [Point(each, policy, steps, seed) for each in scenarios for policy in policies]
    points = list(dict.fromkeys(points))
    refused = [row | {"policy": policy} for row in invalid for policy in policies]
    with nullcontext() if out is None else lock_folder(out) as folder:
        measured = measure_all(points, folder, workers, scheduler, progress)
        sweep = _as_sweep(list(grid), points, measured, refused)
        if base.site and "capacity" in grid:
            for row in sweep.rows:
                row["capacity_mwh"] = row["capacity"] * base.site.mean_wind_mw
        if folder is not None:
            with folder.change() as change:
                sweep.write_table(change.folder / TABLE)
                sweep.plot(change.folder / PICTURE, pg_limit)
    return sweep


def _combinations(
    base: Scenario, grid: Mapping[str, Sequence[Any]]
) -> tuple[list[Scenario], list[Row]]:
    """The grid's scenarios, and the combinations whose values do not go together."""
    scenarios, invalid = [], []
    for values in itertools.product(*grid.values()):
        fields = dict(zip(grid, values, strict=True))
        try:
            scenarios.append(load_scenario(base.to_dict() | fields))
        except ValueError as error:
            invalid.append(fields | {"error": str(error)})
    used = {name: [getattr(each, name) for each in scenarios] for name in grid}
    for row in invalid:
        if any(row[name] not in used[name] for name in grid):
            raise ValueError(row["error"])
    return scenarios, invalid


def _as_sweep(
    fields: list[str], points: list[Point], measured: Measured, invalid: list[Row]
) -> Sweep:
    rows, refused = [], []
    for point in points:
        about = {name: getattr(point.scenario, name) for name in fields} | {"policy": point.policy}
        if point in measured.results:
            rows.append(about | asdict(measured.results[point]))
        else:
            refused.append(about | {"error": measured.refused[point]})
    if not rows:
        raise ValueError(f"every point was refused, the first because: {refused[0]['error']}")
    return Sweep(fields, rows, refused + invalid)
