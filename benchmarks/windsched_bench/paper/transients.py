"""Figure 8: expected cost over time from an empty store, the bias, and what Algorithm 3 changes."""

from typing import Any

import numpy as np

from windsched_bench.paper.from_empty import from_empty
from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_gym import Scenario
from windsched_gym.files import PathLike
from windsched_solvers import make_policy, solve_mdp
from windsched_solvers.mdp.policy_iteration import policy_iteration
from windsched_solvers.mdp.potentials import DenseChain, Floats
from windsched_solvers.models.paper_chain import PaperChain
from windsched_solvers.policies.table import forecast_policy
from windsched_solvers.threads import serial_blas

BOTH_LEVELS, ONE_LEVEL = "Algorithms 2 and 3", "Algorithm 2 alone"
REAL, TOY = "real dynamics", "two-level store"

# Empty: buy reserve for 1, or pay 3 to fill up. Full: free, and empty next with probability 1/2.
# It is Puterman and Chan's example 7.11, with each reward r turned into the cost 3 - r.
_TOY_TRANSITIONS = np.array([[[1, 0], [0, 1]], [[0.5, 0.5], [0.5, 0.5]]])
_TOY_COSTS = np.array([[1.0, 3.0], [0.0, 0.0]])

Row = dict[str, Any]


def transient_rows() -> list[Row]:
    """A row for each system, policy and slot."""
    scenario, rows = Scenario(), []
    with serial_blas():
        chain = PaperChain(scenario)
        solved = policy_iteration(chain, chain.zero_policy())
        stages = {BOTH_LEVELS: solved.policy, ONE_LEVEL: solved.gain_optimal_policy}
        policies = {
            name: forecast_policy(name, scenario, chain.levels, chain.offsets[actions])
            for name, actions in stages.items()
        }
        policies |= {
            "dynamic offset": make_policy("dynamic-offset"),
            "optimum": make_policy("optimal"),
        }
        for name, policy in policies.items():
            rows += _rows(REAL, name, *from_empty(policy))

    toy = solve_mdp(_TOY_TRANSITIONS, _TOY_COSTS, initial_policy=[1, 0])
    for name, actions in {BOTH_LEVELS: toy.policy, ONE_LEVEL: toy.gain_optimal_policy}.items():
        matrix, costs = _TOY_TRANSITIONS[[0, 1], actions], _TOY_COSTS[[0, 1], actions]
        gain, bias = DenseChain(matrix, costs).solve(costs)
        expected = [(np.linalg.matrix_power(matrix, slot) @ costs)[0] for slot in range(12)]
        rows += _rows(TOY, name, np.array(expected), gain[0], bias[0])
    return rows


def _rows(system: str, policy: str, costs: Floats, gain: float, bias: float) -> list[Row]:
    return [
        {"system": system, "policy": policy, "slot": slot, "expected_cost": float(cost)}
        | {"summed_excess": float(excess), "gain": float(gain), "bias": float(bias)}
        for slot, (cost, excess) in enumerate(zip(costs, np.cumsum(costs - gain), strict=True))
    ]


def plot_transients(title: str, rows: list[Row], path: PathLike) -> None:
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
