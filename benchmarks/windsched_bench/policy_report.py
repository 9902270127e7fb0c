"""A solved policy as a table and a plot."""

from pathlib import Path

import numpy as np

from windsched_bench.plots import COLOURS, new_figure, save_figure
from windsched_bench.writers import write_csv
from windsched_gym.files import PathLike
from windsched_gym.physics import run_slot
from windsched_solvers import Policy
from windsched_solvers.models.laplace import as_independent, mean_size

_POINTS = 201


def next_offsets(
    policy: Policy, levels: np.ndarray, committed: float = 0.0, error: float = 0.0
) -> np.ndarray:
    """The offset in AWP at each level in AWPh, given the committed offset and the last error."""
    scenario = policy.scenario
    forecasts = [run_slot(b, committed * scenario.slot_hours, scenario.store)[0] for b in levels]
    seen = np.column_stack(np.broadcast_arrays(forecasts, levels, committed, error))
    seen /= [scenario.capacity or 1.0] * 2 + [scenario.max_offset] * 2
    return policy.predict(seen)[0][:, 0].astype(float) * scenario.max_offset


def policy_rows(policy: Policy, points: int) -> list[dict[str, float]]:
    """The offset at even levels, with no committed offset and no last error."""
    levels = np.unique(np.linspace(0, policy.scenario.capacity, points))
    return [
        {"level_awph": float(level), "offset_awp": float(offset)}
        for level, offset in zip(levels, next_offsets(policy, levels), strict=True)
    ]


def write_policy_report(policy: Policy, folder: PathLike) -> list[Path]:
    """Save the policy with its table and plot, and return the three paths."""
    saved, table, plot = (Path(folder, f"policy.{ending}") for ending in ("npz", "csv", "png"))
    policy.save(saved)
    write_csv(table, policy_rows(policy, _POINTS))

    scenario = policy.scenario
    levels = np.linspace(0, scenario.capacity, _POINTS)
    size = 2 * mean_size(as_independent(scenario)) / scenario.slot_hours
    size = float(f"{min(size, scenario.max_offset):.1g}")
    cases = {"nothing committed, no last error": (0.0, 0.0)}
    if policy.surpluses is not None:
        cases |= {f"committed offset {x:+g} AWP": (x, 0.0) for x in (-size, size)}
        if scenario.error_correlation:
            cases |= {f"last error {x:+g} AWP": (0.0, x) for x in (-size, size)}
    with new_figure(7, 4.4) as figure:
        axes = figure.subplots()
        dashes = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
        for (label, case), colour, dash in zip(cases.items(), COLOURS, dashes, strict=False):
            offsets, marker = next_offsets(policy, levels, *case), "" if scenario.capacity else "o"
            axes.plot(levels, offsets, color=colour, linestyle=dash, marker=marker, label=label)
        axes.set(
            title=f"The {policy.name} policy",
            xlabel="forecast level (AWPh)" if policy.surpluses is None else "level (AWPh)",
            ylabel="next slot's offset (AWP)",
        )
        if len(cases) > 1:
            axes.legend()
        save_figure(figure, plot)
    return [saved, table, plot]
