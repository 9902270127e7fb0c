"""What Figures 4 to 7 and 9 share: the (PL, PG) curves of the paper's policy as γ rises.

The policy is solved for plain Laplace errors, as in the paper. It then runs on the real dynamics,
once with those errors and once with errors cut at 0.12 AWP.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from windsched_bench.measure import Point
from windsched_bench.paper.experiment import Claim, Experiment, Row, Rows
from windsched_bench.paper.tradeoff_plot import plot_tradeoffs
from windsched_gym import Scenario
from windsched_solvers import Simulation
from windsched_solvers.models.paper_chain import PUBLISHED_STEP

WEIGHTS = (0.01, 0.03, 0.1, 0.3, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0)
CAPACITIES = (0.2, 0.25, 0.3, 0.4, 0.5)
STEPS = (0.001, 0.005, 0.01, 0.02)
LAWS = {"laplace": None, "cut": 0.12}


class Case(NamedTuple):
    """One curve. `step` is h as the paper gives it."""

    label: str
    fields: dict[str, Any]
    step: float = PUBLISHED_STEP


def tradeoff_experiment(
    name: str,
    title: str,
    cases: Sequence[Case],
    claims: Callable[[Rows], Iterable[Claim]],
    by_capacity: bool = False,
    caption: str = "",
) -> Experiment:
    """A figure with a curve for each of `cases`, and with a panel for each capacity if asked."""
    plot = partial(plot_tradeoffs, by_capacity=by_capacity)
    return Experiment(name, title, _rows, plot, claims, partial(_plan, cases), caption=caption)


def dividing_step(capacity: float, step: float) -> float:
    """`step` if it divides the capacity, and otherwise the next smaller step that does."""
    cells = math.ceil(capacity / step - 1e-9)
    return step if math.isclose(cells * step, capacity) else capacity / cells


def _plan(cases: Sequence[Case], slots: int) -> Iterator[tuple[Row, Point]]:
    """What each point is, and how to measure it."""
    for case in cases:
        for law, bound in LAWS.items():
            for weight in WEIGHTS:
                model = Scenario(reserve_weight=weight, **case.fields)
                step = dividing_step(model.capacity, case.step)
                # Under plain Laplace errors no probability is small, and fewer slots will do.
                steps = slots if bound else max(slots // 10, 1)
                about = {"curve": case.label, **case.fields, "step": case.step, "step_used": step}
                point = Point(replace(model, error_bound=bound), "paper", steps, 0, step, model)
                yield about | {"errors": law, "reserve_weight": weight}, point


def _rows(measured: list[tuple[Row, Simulation]]) -> Rows:
    """PL and PG with their standard errors, and the events counted."""
    return [
        about
        | {"pl": run.discard_probability, "pl_error": run.discard_probability_error}
        | {"pg": run.reserve_probability, "pg_error": run.reserve_probability_error}
        | {"pl_count": run.discard_count, "pg_count": run.reserve_count}
        | {"slots": run.steps, "cost": run.cost}
        for about, run in measured
    ]
