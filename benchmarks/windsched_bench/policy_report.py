"""A solved policy as a table and a plot."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.writers import write_csv
from windsched_gym.files import PathLike
from windsched_gym.lanes import observe_at
from windsched_solvers import Policy
from windsched_solvers.models.laplace import as_independent, mean_size
from windsched_solvers.models.state_space import FullState
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.state_policy import StatePolicy

_POINTS = 201


def next_offsets(
    policy: BuiltInPolicy,
    levels: np.ndarray,
    committed: float = 0.0,
    error: float = 0.0,
    volatility: float = 1.0,
) -> np.ndarray:
    """The offset in AWP at each level in AWPh, if every committed offset is `committed`."""
    scenario, ones = policy.scenario, np.ones(len(levels))
    if isinstance(policy, StatePolicy):  # it may need the volatility, seen or not
        queue = np.full((len(levels), scenario.lead_slots), committed)
        offsets = policy.offsets(
            FullState(levels, queue, error * ones, volatility * ones, 0 * ones, 0 * ones)
        )
        return offsets.clip(-scenario.max_offset, scenario.max_offset)
    seen = observe_at(scenario, levels, committed, error, volatility)
    return policy.predict(seen)[0][:, 0].astype(float) * scenario.max_offset


def policy_rows(policy: BuiltInPolicy, points: int) -> list[dict[str, float]]:
    """The offset at even levels, with no committed offset and no last error."""
    levels = np.unique(np.linspace(0, policy.scenario.capacity, points))
    return [
        {"level_awph": float(level), "offset_awp": float(offset)}
        for level, offset in zip(levels, next_offsets(policy, levels), strict=True)
    ]


def write_policy_report(policy: BuiltInPolicy, folder: PathLike) -> list[Path]:
    """Save the policy with its table and plot, and return the three paths."""
    saved, table, plot = (Path(folder, f"policy.{ending}") for ending in ("npz", "csv", "png"))
    policy.save(saved)
    write_csv(table, policy_rows(policy, _POINTS))

    with new_figure(7, 4.4) as figure:
        draw_policy(figure.subplots(), policy)
        save_figure(figure, plot)
    return [saved, table, plot]


def draw_policy(axes: Axes, policy: BuiltInPolicy) -> None:
    """The offset against the level, with a line for each other thing that the policy heeds."""
    scenario = policy.scenario
    levels = np.linspace(0, scenario.capacity, _POINTS)
    size = 2 * mean_size(as_independent(scenario)) / scenario.slot_hours
    size = float(f"{min(size, scenario.max_offset):.1g}")
    on_forecast = isinstance(policy, Policy) and policy.surpluses is None
    committed = "committed offset" if scenario.lead_slots == 1 else "each committed offset"
    cases: dict[str, dict[str, float]] = {"nothing committed, no last error": {}}
    if not on_forecast:
        if scenario.volatility_response:
            cases = {f"volatility s = {s:g}": {"volatility": s} for s in (1, 0.5, 2, 4)}
        else:
            cases |= {f"{committed} {x:+g} AWP": {"committed": x} for x in (-size, size)}
        if scenario.error_correlation:
            cases |= {f"last error {x:+g} AWP": {"error": x} for x in (-size, size)}
    dashes = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
    for (label, case), colour, dash in zip(cases.items(), COLOURS, dashes, strict=False):
        offsets, marker = next_offsets(policy, levels, **case), "" if scenario.capacity else "o"
        axes.plot(levels, offsets, color=colour, linestyle=dash, marker=marker, label=label)
    axes.set(
        title=f"The {policy.name} policy",
        xlabel="forecast level (AWPh)" if on_forecast else "level (AWPh)",
        ylabel="offset to commit (AWP)",
    )
    if len(cases) > 1:
        axes.legend()
