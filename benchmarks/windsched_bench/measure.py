"""Cost, PL and PG of many policies on the real dynamics, in parallel."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from windsched_bench.pool import run_jobs
from windsched_gym import Scenario
from windsched_solvers import METHODS, OffsetBoundWarning, Simulation, make_policy, simulate, solve


@dataclass(frozen=True)
class Point:
    """A built-in `policy` made for `solved_for`, by default `scenario`, and run in `scenario`."""

    scenario: Scenario
    policy: str
    steps: int
    seed: int = 0
    step: float | None = None
    solved_for: Scenario | None = None


def measure(point: Point) -> Simulation:
    """Simulate a point. Its probabilities average each slot's chance, and come with counts."""
    model = point.solved_for or point.scenario
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OffsetBoundWarning)  # the result has `clipped_share`
        if point.policy in METHODS:
            policy = solve(model, point.policy, point.step).policy
        else:
            policy = make_policy(point.policy, model)
    return simulate(policy, point.scenario, point.steps, point.seed, conditional=True)


def measure_all(
    points: Sequence[Point],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[Point, Simulation]:
    """Measure each distinct point once."""
    distinct, results = list(dict.fromkeys(points)), {}
    for index, result in run_jobs(measure, distinct, workers, scheduler):
        results[distinct[index]] = result
        if progress is not None:
            progress(len(results) / len(distinct))
    return results
