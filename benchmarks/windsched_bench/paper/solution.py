"""Figure 3 and Table 1: the policy that the paper's algorithm finds, and the work that takes."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from windsched_bench.paper.experiment import FAILS, Claim, Experiment, Rows
from windsched_bench.paper.tradeoffs import CAPACITIES, STEPS, dividing_step
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.policy_report import next_offsets
from windsched_gym.files import PathLike
from windsched_solvers import METHODS, solve

# Iterations and seconds for each of `CAPACITIES`, at each of `STEPS`.
_PUBLISHED = (
    ((12, 0.57), (7, 0.21), (6, 0.011), (4, 0.010)),
    ((12, 0.68), (7, 0.24), (6, 0.016), (4, 0.013)),
    ((12, 0.89), (8, 0.35), (6, 0.093), (4, 0.018)),
    ((12, 1.45), (8, 0.49), (6, 0.10), (4, 0.03)),
    ((12, 1.53), (9, 0.87), (7, 0.27), (5, 0.04)),
)
_REPEATS = 5


def policy_rows() -> Rows:
    """Each policy's offset at the paper's 51 levels. The optimum has no committed offset."""
    levels = np.linspace(0, 0.25, 51)
    offsets = {name: next_offsets(solve(method=name).policy, levels) for name in METHODS}
    return [
        {"state": i, "level_awph": round(level, 6)}
        | {f"{name}_offset_awp": round(values[i], 6) for name, values in offsets.items()}
        for i, level in enumerate(levels)
    ]


def plot_policies(title: str, rows: Rows, path: PathLike) -> None:
    """The three policies over the forecast level."""
    styles: dict[str, dict[str, Any]] = {
        "paper": {"color": COLOURS[0], "marker": "o", "markersize": 3, "label": "paper's policy"},
        "optimal": {"color": "black", "linestyle": "--", "label": "optimum, nothing committed"},
        "dynamic-offset": {"color": COLOURS[1], "linestyle": "-.", "label": "dynamic offset"},
    }
    with new_figure(7.5, 4.6) as figure:
        axes, levels = figure.subplots(), [row["level_awph"] for row in rows]
        for name, style in styles.items():
            axes.plot(levels, [row[f"{name}_offset_awp"] for row in rows], **style)
        axes.set(title=title, xlabel="forecast level (AWPh)", ylabel="offset (AWP)")
        axes.legend()
        save_figure(figure, path)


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


FIGURE_3 = Experiment(
    "figure-3", "Figure 3: the scheduling policy", lambda _: policy_rows(), plot_policies
)
TABLE_1 = Experiment(
    "table-1", "Table 1: iterations and time", lambda _: iteration_rows(), claims=_claims
)
