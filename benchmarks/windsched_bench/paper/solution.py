"""Figures 3 and 8 and Table 1: the paper's policy, its short term, and the work to find it."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from windsched_bench.paper.experiment import FAILS, HOLDS, Claim, Experiment, Rows
from windsched_bench.paper.tradeoffs import CAPACITIES, STEPS, dividing_step
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.policy_report import next_offsets
from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.files import PathLike
from windsched_gym.lanes import observe_at
from windsched_solvers import METHODS, solve, solve_mdp
from windsched_solvers.gap import OptimalCost
from windsched_solvers.mdp.policy_iteration import policy_iteration
from windsched_solvers.mdp.potentials import DenseChain
from windsched_solvers.mdp.signed import KrylovChain
from windsched_solvers.models.paper_chain import PaperChain
from windsched_solvers.models.queue import QueueModel
from windsched_solvers.models.splines import Axis
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.table import forecast_policy
from windsched_solvers.threads import serial_blas

# Iterations and seconds for each of `CAPACITIES`, at each of `STEPS`.
_PUBLISHED = (
    ((12, 0.57), (7, 0.21), (6, 0.011), (4, 0.010)),
    ((12, 0.68), (7, 0.24), (6, 0.016), (4, 0.013)),
    ((12, 0.89), (8, 0.35), (6, 0.093), (4, 0.018)),
    ((12, 1.45), (8, 0.49), (6, 0.10), (4, 0.03)),
    ((12, 1.53), (9, 0.87), (7, 0.27), (5, 0.04)),
)
_REPEATS = 5
BOTH_LEVELS, ONE_LEVEL = "Algorithms 2 and 3", "Algorithm 2 alone"
REAL, TOY = "real dynamics", "two-level store"

# The paper does not define dynamic offset, so every comparison with it rests on ours.
_RECONSTRUCTED = ", against a reconstruction of dynamic offset"

HORIZON = 96
_LEVELS, _OFFSETS = 201, 65

# Empty: buy reserve for 1, or pay 3 to fill up. Full: free, and empty next with probability 1/2.
# It is Puterman and Chan's example 7.11, with each reward r turned into the cost 3 - r.
_TRANSITIONS = np.array([[[1, 0], [0, 1]], [[0.5, 0.5], [0.5, 0.5]]])
_COSTS = np.array([[1.0, 3.0], [0.0, 0.0]])
_SLOTS = 12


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


def _iteration_claims(rows: Rows) -> Iterator[Claim]:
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
    "table-1", "Table 1: iterations and time", lambda _: iteration_rows(), claims=_iteration_claims
)


def transient_rows() -> Rows:
    """A row for each system, policy and slot."""
    scenario, rows = Scenario(), []
    with serial_blas():
        chain = PaperChain(scenario)
        solved = policy_iteration(chain, chain.zero_policy())
        stages = {BOTH_LEVELS: solved.policy, ONE_LEVEL: solved.gain_optimal_policy}
        policies: dict[str, BuiltInPolicy] = {
            name: forecast_policy(name, scenario, chain.levels, chain.offsets[actions])
            for name, actions in stages.items()
        }
        policies |= {
            "dynamic offset": solve(method="dynamic-offset").policy,
            "optimum": solve().policy,
        }
        for name, policy in policies.items():
            rows += _rows(REAL, name, *from_empty(policy))

    for name in stages:
        rows += _rows(TOY, name, *two_level_costs(with_algorithm_3=name == BOTH_LEVELS))
    return rows


def from_empty(policy: BuiltInPolicy, horizon: int = HORIZON) -> tuple[Floats, float, float]:
    """Each slot's expected cost from an empty store, the gain and the bias, on the real dynamics.

    The exact model carries the expectation forward, for independent errors and a lead of 1. Its
    grid is even and fine, because a policy with corners gives a potential with corners.
    """
    scenario, hours = policy.scenario, policy.scenario.slot_hours
    unit = scenario.max_offset * hours
    levels, means = np.linspace(0, scenario.capacity, _LEVELS), np.linspace(-unit, unit, _OFFSETS)
    model = QueueModel(scenario, [Axis(levels), Axis([1.0]), Axis(means), Axis()])
    level, _, mean, _ = model.states
    actions = policy.predict(observe_at(scenario, level, mean[:, None] / hours))[0][:, 0]
    expect, start = model.expectation(unit * actions.astype(float)), _OFFSETS // 2
    slack = np.full(level.size, 1e-8 * scenario.cost_unit)
    chain = KrylovChain(expect, model.costs, np.zeros(level.size), slack)
    gain, potential = chain.solve(model.costs)
    bias = potential - chain.solve(potential)[0]
    tables = [model.costs]
    for _ in range(horizon - 1):
        tables.append(expect(tables[-1]))
    return np.array(tables)[:, start], float(gain[start]), float(bias[start])


def two_level_costs(with_algorithm_3: bool) -> tuple[Floats, float, float]:
    """Each slot's expected cost from empty, the gain and the bias, of the policy that is found."""
    solved = solve_mdp(_TRANSITIONS, _COSTS, initial_policy=[1, 0])
    actions = solved.policy if with_algorithm_3 else solved.gain_optimal_policy
    matrix, costs = _TRANSITIONS[[0, 1], actions], _COSTS[[0, 1], actions]
    gain, bias = DenseChain(matrix, costs).solve(costs)
    expected = [(np.linalg.matrix_power(matrix, slot) @ costs)[0] for slot in range(_SLOTS)]
    return np.array(expected), gain[0], bias[0]


def _rows(system: str, policy: str, costs: Floats, gain: float, bias: float) -> Rows:
    return [
        {"system": system, "policy": policy, "slot": slot, "expected_cost": float(cost)}
        | {"summed_excess": float(excess), "gain": float(gain), "bias": float(bias)}
        for slot, (cost, excess) in enumerate(zip(costs, np.cumsum(costs - gain), strict=True))
    ]


def plot_transients(title: str, rows: Rows, path: PathLike) -> None:
    """Expected cost and its summed excess on the real dynamics, and the latter for the toy."""
    styles: dict[str, dict[str, Any]] = {
        BOTH_LEVELS: {"color": COLOURS[0]},
        ONE_LEVEL: {"color": COLOURS[3], "linestyle": "", "marker": "x", "markersize": 5},
        "dynamic offset": {"color": COLOURS[1], "linestyle": "-."},
        "optimum": {"color": "black", "linestyle": "--"},
    }
    with new_figure(14, 4.8) as figure:
        cost, excess, toy = figure.subplots(1, 3)
        for axes, system, key, noted in [
            (cost, REAL, "expected_cost", "gain"),
            (excess, REAL, "summed_excess", "bias"),
            (toy, TOY, "summed_excess", "bias"),
        ]:
            for name, style in styles.items():
                own = [row for row in rows if (row["system"], row["policy"]) == (system, name)]
                if own := own[: 24 if axes is cost else None]:
                    digits = ".3e" if system == REAL else ".2f"
                    label = f"{name}: {noted} {own[0][noted] + 0.0:{digits}}"
                    every = 3 if axes is excess else 1
                    axes.plot([row[key] for row in own], label=label, markevery=every, **style)
                    axes.axhline(own[0][noted], color=style["color"], linewidth=0.6, linestyle=":")
            axes.set_xlabel("slots since the store was empty")
            axes.legend()
        cost.set(title="Real dynamics", ylabel="expected cost (AWPh per slot)", yscale="log")
        excess.set(
            title="Real dynamics: the sum tends to the bias",
            ylabel="summed cost above own gain (AWPh)",
        )
        toy.set(
            title="A two-level store, gain 1: Algorithm 3 matters",
            ylabel="summed cost above the gain (cost units)",
        )
        figure.suptitle(title)
        save_figure(figure, path)


def _transient_claims(rows: Rows) -> Iterator[Claim]:
    def claim(published: str, ours: str, holds: bool, proviso: str = "", how: str = "") -> Claim:
        return Claim("Figure 8", published, ours, (HOLDS + how if holds else FAILS) + proviso)

    def first_day(policy: str) -> float:
        return sum(row["expected_cost"] for row in real if row["policy"] == policy)

    real = [row for row in rows if row["system"] == REAL]
    last = {row["policy"]: row for row in real}
    both, one, dynamic = last[BOTH_LEVELS], last[ONE_LEVEL], last["dynamic offset"]
    optimum = OptimalCost(last["optimum"]["gain"], 0.0, last["optimum"]["gain"])
    gap, lead = optimum.gap(both["gain"] - optimum.value), both["gain"] / dynamic["gain"] - 1
    extra = first_day(BOTH_LEVELS) / first_day("dynamic offset") - 1
    yield claim(
        "The policy minimises the long-run cost", f"{gap:.1%} above the optimum", gap < 1e-3
    )
    yield claim(
        "It has the same long-run cost as dynamic offset",
        f"{both['gain']:.3e} against {dynamic['gain']:.3e} AWPh per slot, {lead:+.1%}",
        abs(lead) < 1e-3,
        _RECONSTRUCTED,
    )
    yield claim(
        "Algorithm 3 improves the short term",
        f"a bias of {both['bias']:.3e} AWPh with it and {one['bias']:.3e} without",
        both["bias"] < one["bias"],
    )
    yield claim(
        "Its bias from an empty store is lower than dynamic offset's",
        f"{both['bias']:.3e} against {dynamic['bias']:.3e} AWPh",
        both["bias"] < dynamic["bias"],
        _RECONSTRUCTED,
        " with each bias above its own gain",
    )
    yield claim(
        "It outperforms dynamic offset in the short term (read as: the first day from empty)",
        f"an expected cost that differs by {extra:+.1%}",
        extra < 0,
        _RECONSTRUCTED,
    )


FIGURE_8 = Experiment(
    "figure-8",
    "Figure 8: the short term, from an empty store",
    rows=lambda _: transient_rows(),
    plot=plot_transients,
    claims=_transient_claims,
)
