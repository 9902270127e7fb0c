"""Table 1: iterations and time of the paper's algorithm, beside the published ones."""

import time
from collections.abc import Iterator

from windsched_bench.paper.experiment import FAILS, Claim, Experiment, Rows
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


def iteration_rows() -> Rows:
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


def _claims(rows: Rows) -> Iterator[Claim]:
    for name, own in [
        ("h of 0.005 or more", [row for row in rows if row["step"] >= 0.005]),
        ("h = 0.001", [row for row in rows if row["step"] < 0.005]),
    ]:
        worst = max(abs(row["iterations"] - row["published_iterations"]) for row in own)
        yield Claim(
            "Table 1",
            f"{_span(own, 'published_iterations')} iterations with {name}",
            f"{_span(own, 'iterations')}, at most {worst} from the published count",
            "holds with α and β read as power (within 1)" if worst <= 1 else FAILS,
        )
    quick = all(row["seconds"] <= row["published_seconds"] for row in rows)
    times = (f"{_span(rows, key)} seconds" for key in ("published_seconds", "seconds"))
    yield Claim("Table 1", next(times), next(times), "holds (no slower)" if quick else FAILS)


def _span(rows: Rows, key: str) -> str:
    low, high = min(row[key] for row in rows), max(row[key] for row in rows)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


EXPERIMENT = Experiment(
    "table-1",
    "Table 1: iterations and time",
    run=lambda _: iteration_rows(),
    claims=_claims,
    columns=(
        "Bmax (AWPh)",
        "h (AWPh)",
        "h used",
        "iterations",
        "published",
        "seconds",
        "published",
    ),
)
