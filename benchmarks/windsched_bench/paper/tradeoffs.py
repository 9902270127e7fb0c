"""What Figures 4 to 7 and 9 share: the (PL, PG) curves of the paper's policy as γ rises.

The policy is solved for plain Laplace errors, as in the paper. It then runs on the real dynamics,
once with those errors and once with errors cut at 0.12 AWP.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from windsched_bench.measure import Point
from windsched_bench.paper.experiment import Claim, Experiment, Row, Rows
from windsched_bench.plots import line_style, new_figure, save_figure
from windsched_gym import Scenario
from windsched_gym.files import PathLike
from windsched_solvers import Simulation
from windsched_solvers.models.paper_chain import PUBLISHED_STEP

WEIGHTS = (0.01, 0.03, 0.1, 0.3, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0)
CAPACITIES = (0.2, 0.25, 0.3, 0.4, 0.5)
STEPS = (0.001, 0.005, 0.01, 0.02)
LAWS = {"laplace": None, "cut": 0.12}
_LAW_TITLES = {"laplace": "Laplace errors", "cut": "Errors cut at 0.12 AWP"}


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
) -> Experiment:
    """A figure with a curve for each of `cases`, and with a panel for each capacity if asked."""
    plot = partial(_plot, by_capacity=by_capacity)
    return Experiment(name, title, _rows, plot, claims, partial(_plan, cases))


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
        | {"pl": result.discard_probability, "pl_error": result.discard_probability_error}
        | {"pg": result.reserve_probability, "pg_error": result.reserve_probability_error}
        | {"pl_count": result.discard_count, "pg_count": result.reserve_count}
        | {"slots": result.steps, "cost": result.cost}
        for about, result in measured
    ]


def check_counts(tables: Iterable[Rows]) -> dict[str, int]:
    """How many counts of events lie outside the 99.9% Poisson range of the averaged chances."""
    pairs = {  # a set, since several figures share some runs
        (row[f"{event}_count"], row[event] * row["slots"], row["cost"], event)
        for rows in tables
        for row in rows
        for event in ("pl", "pg")
        if f"{event}_count" in row
    }
    outside = sum(
        min(stats.poisson.cdf(count, mean), stats.poisson.sf(count - 1, mean)) < 0.0005
        for count, mean, *_ in pairs
    )
    return {"compared": len(pairs), "outside": int(outside)}


def _plot(title: str, rows: Rows, path: PathLike, by_capacity: bool) -> None:
    """A panel for each error law and, if asked, for each capacity."""
    columns = list(dict.fromkeys(row["capacity"] if by_capacity else None for row in rows))
    size = (15, 7.4) if len(columns) > 1 else (11, 5.4)
    with new_figure(*size) as figure:
        if len(columns) > 1:
            grid = figure.subplots(len(_LAW_TITLES), len(columns), sharex="row", sharey="row")
        else:
            grid = figure.subplots(1, len(_LAW_TITLES))[:, None]
        for panels, law in zip(grid, _LAW_TITLES, strict=True):
            for axes, capacity in zip(panels, columns, strict=True):
                own = [
                    r for r in rows if r["errors"] == law and capacity in (None, r.get("capacity"))
                ]
                _draw(axes, own)
                name = _LAW_TITLES[law] + (f"\nBmax = {capacity} AWPh" if capacity else "")
                axes.set_title(name, fontsize=10)
        figure.legend(*grid[0][0].get_legend_handles_labels(), loc="outside right center")
        figure.suptitle(
            f"{title}\nγ rises from 0.01 (upper left) to 100; the large marker is γ = 2"
        )
        save_figure(figure, path)


def _draw(axes: Axes, rows: Rows) -> None:
    floor = 0.03 / rows[0]["slots"]
    for index, label in enumerate(dict.fromkeys(row["curve"] for row in rows)):
        curve, style = [row for row in rows if row["curve"] == label], line_style(index)
        x, y = np.array([[row["pl"], row["pg"]] for row in curve]).clip(floor).T
        axes.plot(x, y, label=label, linewidth=1.2, **style)
        at = [row["reserve_weight"] for row in curve].index(2)
        axes.plot(x[at], y[at], color=style["color"], marker=style["marker"], markersize=9)
    if min(min(row["pl"], row["pg"]) for row in rows) <= floor:
        for line in (axes.axhline, axes.axvline):
            line(floor, color="#555555", linestyle=":", linewidth=1)
        axes.text(
            0.98,
            0.98,
            "dotted: too rare to measure",
            size=8,
            ha="right",
            va="top",
            transform=axes.transAxes,
        )
    axes.set(xscale="log", yscale="log")
    axes.set(xlabel="PL (share of slots that discard)", ylabel="PG (share of slots with reserve)")
