"""Table 1: iterations and time of the paper's algorithm, beside the published ones."""

import time
from typing import Any

from windsched_bench.paper.tradeoffs import CAPACITIES, STEPS, dividing_step
from windsched_solvers import solve

# Iterations and seconds for each of `CAPACITIES`, at each of `STEPS`.
_PUBLISHED = (
    ((12, 0.57), (7, 0.21), (6, 0.011), (4, 0.010)),
    ((12, 0.68), (7, 0.24), (6, 0.016), (4, 0.013)),
    ((12, 0.89), (8, 0.35), (6, 0.093), (4, 0.018)),
    ((12, 1.45), (8, 0.49), (6, 0.10), (4, 0.03)),
    ((12, 1.53), (9, 0.87), (7, 0.27), (5, 0.04)),
)
_REPEATS = 5


def iteration_rows() -> list[dict[str, Any]]:
    """A row for each capacity and step. The time is the least of a few runs."""
    rows = []
    for capacity, published in zip(CAPACITIES, _PUBLISHED, strict=True):
        for step, (iterations, seconds) in zip(STEPS, published, strict=True):
            used, times = dividing_step(capacity, step), []
            for _ in range(_REPEATS):
                started = time.perf_counter()
                solution = solve({"capacity": capacity}, "paper", used)
                times.append(time.perf_counter() - started)
            rows.append(
                {"capacity": capacity, "step": step, "step_used": round(used, 6)}
                | {"iterations": solution.iterations, "published_iterations": iterations}
                | {"seconds": round(min(times), 5), "published_seconds": seconds}
            )
    return rows
