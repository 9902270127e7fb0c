"""Figures 4 to 7 and 9: the (PL, PG) curves of the paper's policy as γ runs from 0.01 to 100.

The policy is solved for plain Laplace errors, as in the paper. It then runs on the real dynamics,
once with those errors and once with errors cut at 0.12 AWP.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from windsched_bench.measure import Point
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
_EFFICIENCIES = [
    (1, 1),
    (0.9, 0.9),
    (0.9, 0.8),
    (0.8, 0.8),
    (0.7, 0.8),
    (0.6, 0.8),
    (0.6, 0.5),
    (0.6, 0.4),
]

Row = dict[str, Any]


class Case(NamedTuple):
    """One curve. `step` is h as the paper gives it."""

    label: str
    fields: dict[str, Any]
    step: float = PUBLISHED_STEP


FIGURES = {
    "figure-4": [Case(f"Bmax = {c} AWPh", {"capacity": c}) for c in CAPACITIES],
    "figure-5": [
        Case(f"α = β = {limit} AWP", {"charge_limit": limit, "discharge_limit": limit})
        for limit in (0.12, 0.14, 0.16, 0.18, 0.2)
    ],
    "figure-6": [
        Case(f"η1 = {a}, η2 = {b}", {"charge_efficiency": a, "discharge_efficiency": b})
        for a, b in _EFFICIENCIES
    ],
    "figure-7": [Case(f"λ = {r} per AWP", {"error_rate": r}) for r in (31.43, 38.22, 47.14, 56.47)],
    "figure-9": [Case(f"h = {h} AWPh", {"capacity": c}, h) for c in CAPACITIES for h in STEPS],
}


def dividing_step(capacity: float, step: float) -> float:
    """`step` if it divides the capacity, and otherwise the next smaller step that does."""
    cells = math.ceil(capacity / step - 1e-9)
    return step if math.isclose(cells * step, capacity) else capacity / cells


def planned_points(figure: str, slots: int) -> Iterator[tuple[Row, Point]]:
    """What each point of `figure` is, and how to measure it."""
    for case in FIGURES[figure]:
        for law, bound in LAWS.items():
            for weight in WEIGHTS:
                model = Scenario(reserve_weight=weight, **case.fields)
                step = dividing_step(model.capacity, case.step)
                # Under plain Laplace errors no probability is small, and fewer slots will do.
                steps = slots if bound else max(slots // 10, 1)
                about = {"curve": case.label, **case.fields, "step": case.step, "step_used": step}
                point = Point(replace(model, error_bound=bound), "paper", steps, 0, step, model)
                yield about | {"errors": law, "reserve_weight": weight}, point


def tradeoff_rows(figure: str, slots: int, results: Mapping[Point, Simulation]) -> list[Row]:
    """The data of `figure`: PL and PG with their standard errors, and the events counted."""
    rows = []
    for about, point in planned_points(figure, slots):
        run = results[point]
        rows.append(
            about
            | {"pl": run.discard_probability, "pl_error": run.discard_probability_error}
            | {"pg": run.reserve_probability, "pg_error": run.reserve_probability_error}
            | {"pl_count": run.discard_count, "pg_count": run.reserve_count}
            | {"slots": run.steps, "cost": run.cost}
        )
    return rows


def plot_tradeoffs(figure_name: str, title: str, rows: list[Row], path: PathLike) -> None:
    """A panel for each error law and, in Figure 9, for each capacity."""
    columns = CAPACITIES if figure_name == "figure-9" else (None,)
    size = (15, 7.4) if len(columns) > 1 else (11, 5.4)
    with new_figure(*size) as figure:
        if len(columns) > 1:
            grid = figure.subplots(len(LAWS), len(columns), sharex="row", sharey="row")
        else:
            grid = figure.subplots(1, len(LAWS))[:, None]
        for panels, law in zip(grid, LAWS, strict=True):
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


def _draw(axes: Axes, rows: list[Row]) -> None:
    floor = 0.03 / rows[0]["slots"]
    for index, label in enumerate(dict.fromkeys(row["curve"] for row in rows)):
        curve, style = [row for row in rows if row["curve"] == label], line_style(index)
        x, y = np.array([[row["pl"], row["pg"]] for row in curve]).clip(floor).T
        axes.plot(x, y, label=label, linewidth=1.2, **style)
        at = WEIGHTS.index(2)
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
