"""Figures 4 to 7 and 9: the (PL, PG) curves of the paper's policy as γ rises, and its claims.

The policy is solved for plain Laplace errors, as in the paper. It then runs on the real dynamics,
once with those errors and once with errors cut at 0.12 AWP.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from windsched_bench.measure import Point
from windsched_bench.paper.experiment import FAILS, HOLDS, Claim, Experiment, Row, Rows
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
_PAIRS = (1, 1), (0.9, 0.9), (0.9, 0.8), (0.8, 0.8), (0.7, 0.8), (0.6, 0.8), (0.6, 0.5), (0.6, 0.4)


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


def by_law(
    where: str,
    published: str,
    rows: Rows,
    test: Callable[[Rows], tuple[str, bool]],
    reading: str = "",
) -> Claim:
    """A claim tried under both error laws. `reading` says how loose words were made exact."""
    subsets = [
        ("Laplace", "with Laplace errors", [r for r in rows if r["errors"] == "laplace"]),
        ("Cut", "with cut errors", [r for r in rows if r["errors"] == "cut"]),
    ]
    # The paper says that γ above 1 is of most interest, so a claim gets that chance too.
    weighted = [row for row in subsets[1][2] if row["reserve_weight"] > 1]
    if test(weighted) != test(subsets[1][2]):
        subsets.append(("Cut, γ above 1", "with cut errors and γ above 1", weighted))
    results = [(name, how, *test(own)) for name, how, own in subsets]
    passed = [how for _, how, _, holds in results if holds]
    verdict = HOLDS if len(passed) == len(results) else f"{HOLDS} {passed[0]}" if passed else FAILS
    ours = ". ".join(f"{name}: {text}" for name, _, text, _ in results)
    return Claim(where, published + f" (read as: {reading})" * bool(reading), ours, verdict)


def scientific(value: float) -> str:
    """A probability to two figures."""
    return f"{value:.1e}" if value else "0"


def total(row: Row) -> float:
    """PL + PG."""
    return row["pl"] + row["pg"]


def at_two(rows: Rows) -> Rows:
    """The rows at γ = 2."""
    return [row for row in rows if row["reserve_weight"] == 2]


def below(limit: float, *keys: str) -> Callable[[Rows], tuple[str, bool]]:
    """A test of whether each of `keys` stays under `limit`."""

    def test(rows: Rows) -> tuple[str, bool]:
        worst = max(row[key] for row in rows for key in keys)
        return f"up to {scientific(worst)}", worst < limit

    return test


def falls(rows: Rows) -> tuple[str, bool]:
    """Whether PL + PG at γ = 2 falls from each curve to the next, but for noise."""
    own = at_two(rows)
    steady = all(
        total(b) <= total(a) + 2 * (a["pl_error"] + a["pg_error"] + b["pl_error"] + b["pg_error"])
        for a, b in pairwise(own)
    )
    ends = f"{scientific(total(own[0]))} to {scientific(total(own[-1]))}"
    return ends + ", not steadily" * (not steady), steady and total(own[-1]) < total(own[0])


def quotient(first: float, second: float) -> float:
    """`first / second`, which is infinite if `second` is zero."""
    return first / second if second else math.inf


def _capacity_claims(rows: Rows) -> Iterator[Claim]:
    def point(own: Rows) -> tuple[str, bool]:
        [row] = [row for row in at_two(own) if row["capacity"] == 0.25]
        pair = f"({scientific(row['pl'])}, {scientific(row['pg'])})"
        return pair, 1 / 3 < row["pl"] / 1e-6 < 3 and 1 / 3 < row["pg"] / 7e-7 < 3

    yield by_law("4.2", "(PL, PG) = (1e-6, 7e-7) at γ = 2", rows, point, "within a factor of 3")
    low = "PL and PG stay low at every capacity and γ"
    yield by_law("Figure 4", low, rows, below(1e-3, "pl", "pg"), "under 1e-3")
    yield by_law("Figure 4", "A larger store lowers PL and PG", rows, falls, "PL + PG at γ = 2")


FIGURE_4 = tradeoff_experiment(
    "figure-4",
    "Figure 4: five capacities",
    [Case(f"Bmax = {c} AWPh", {"capacity": c}) for c in CAPACITIES],
    _capacity_claims,
)


def _ramp_claims(rows: Rows) -> Iterator[Claim]:
    def drastic(own: Rows) -> tuple[str, bool]:
        totals = {row["charge_limit"]: total(row) for row in at_two(own)}
        ratio = quotient(totals[0.12], totals[0.16])
        return f"{ratio:.1f} times as high at 0.12 as at 0.16", ratio > 3

    wide = [row for row in rows if row["charge_limit"] > 0.16]
    near = "Above 0.16 AWP the curves lie near the origin"
    yield by_law("Figure 5", near, wide, below(1e-3, "pl", "pg"), "under 1e-3")
    change = "Below 0.16 AWP, PL and PG change drastically"
    yield by_law("Figure 5", change, rows, drastic, "PL + PG at γ = 2, over 3 times")
    yield by_law("Figure 5", "A wider ramp limit lowers PL and PG", rows, falls, "PL + PG at γ = 2")


FIGURE_5 = tradeoff_experiment(
    "figure-5",
    "Figure 5: five ramp limits",
    [
        Case(f"α = β = {limit} AWP", {"charge_limit": limit, "discharge_limit": limit})
        for limit in (0.12, 0.14, 0.16, 0.18, 0.2)
    ],
    _ramp_claims,
)


def _efficiency_claims(rows: Rows) -> Iterator[Claim]:
    def above(cycle: float) -> Rows:
        return [r for r in rows if r["charge_efficiency"] * r["discharge_efficiency"] > cycle]

    first = "With η1 η2 above 0.6, PL and PG are under 1e-3"
    yield by_law("Figure 6", first, above(0.6), below(1e-3, "pl", "pg"))
    second = "With η1 η2 above 0.4 and γ above 1, PG is under 1e-5"
    weighted = [row for row in above(0.4) if row["reserve_weight"] > 1]
    yield by_law("Figure 6", second, weighted, below(1e-5, "pg"))
    third = "Higher efficiencies lower PL and PG"
    yield by_law("Figure 6", third, rows[::-1], falls, "PL + PG at γ = 2")


FIGURE_6 = tradeoff_experiment(
    "figure-6",
    "Figure 6: eight pairs of efficiencies",
    [
        Case(f"η1 = {a}, η2 = {b}", {"charge_efficiency": a, "discharge_efficiency": b})
        for a, b in _PAIRS
    ],
    _efficiency_claims,
)


def _forecast_claims(rows: Rows) -> Iterator[Claim]:
    yield by_law("Figure 7", "A better forecast lowers PL and PG", rows, falls, "PL + PG at γ = 2")


FIGURE_7 = tradeoff_experiment(
    "figure-7",
    "Figure 7: four forecast accuracies",
    [Case(f"λ = {r} per AWP", {"error_rate": r}) for r in (31.43, 38.22, 47.14, 56.47)],
    _forecast_claims,
)


def _step_claims(rows: Rows) -> Iterator[Claim]:
    def totals(own: Rows, *steps: float) -> list[float]:
        return [total(row) for row in at_two(own) if row["step"] in steps]

    def coarse(own: Rows) -> tuple[str, bool]:
        ratio = quotient(sum(totals(own, 0.01, 0.02)), sum(totals(own, 0.001, 0.005)))
        return f"{ratio:.1f} times", ratio > 3

    def alike(own: Rows) -> tuple[str, bool]:
        ratio = quotient(sum(totals(own, 0.005)), sum(totals(own, 0.001)))
        return f"{ratio:.2f} times", 2 / 3 < ratio < 1.5

    def insensitive(own: Rows) -> tuple[str, bool]:
        found = totals(own, 0.005)
        return f"{scientific(min(found))} to {scientific(max(found))}", max(found) < 2 * min(found)

    fine = [row for row in rows if row["step"] <= 0.005]
    small = "With h = 0.001 or 0.005, PL and PG are under 2e-5"
    yield by_law("Figure 9", small, fine, below(2e-5, "pl", "pg"))
    greater = "With h = 0.01 or 0.02 they are much greater"
    yield by_law("Figure 9", greater, rows, coarse, "PL + PG at γ = 2, over 3 times")
    minute = "h = 0.005 differs only minutely from h = 0.001"
    yield by_law("Figure 9", minute, rows, alike, "PL + PG at γ = 2, within 1.5 times")
    scale = "At a given h, capacity hardly matters"
    yield by_law(
        "Figure 9", scale, rows, insensitive, "PL + PG at γ = 2, h = 0.005, within 2 times"
    )


FIGURE_9 = tradeoff_experiment(
    "figure-9",
    "Figure 9: five capacities by four steps",
    [Case(f"h = {h} AWPh", {"capacity": c}, h) for c in CAPACITIES for h in STEPS],
    _step_claims,
    by_capacity=True,
)
