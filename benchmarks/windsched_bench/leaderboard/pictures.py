"""The pictures of one agent: its policy over the optimal one, and where it loses.

A `Lines` or a `Shades` says what one panel shows. The leaderboard's page draws them from a
template, and `evaluate_and_draw` with Matplotlib.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from msgspec.structs import replace

from windsched_bench.leaderboard.diagnosis import policy_curve, policy_map, regret_map
from windsched_bench.leaderboard.records import Interval, LevelMap
from windsched_bench.leaderboard.tables import percent
from windsched_bench.plots import COLOURS, check_picture, new_figure, plain, save_figure
from windsched_gym import Scenario
from windsched_gym.files import PathLike
from windsched_solvers import Evaluation, evaluate
from windsched_solvers.scoring.actors import Agent
from windsched_solvers.solving.reference import reference
from windsched_solvers.solving.refinement import NoOptimumError

OFFSET = "next offset (AWP)"


class Line(NamedTuple):
    """The offsets at even levels, from empty to full."""

    name: str
    offsets: list[float]
    colour: str
    is_dashed: bool


class Lines(NamedTuple):
    """Policies against the level, on an axis that covers `span`."""

    lines: list[Line]
    span: Interval


class Shades(NamedTuple):
    """A map, whose colours cover `span` and stand for `meaning`."""

    found: LevelMap
    colours: str
    meaning: str
    span: Interval


def curve_panel(curve: list[float], optimal: list[float] | None) -> Lines:
    """The offset at each level, over the optimal one."""
    lines = [Line("optimal", optimal, "#000", True)] if optimal else []
    lines.append(Line("agent", curve, COLOURS[0], False))
    low, high = min(curve + (optimal or [])), max(curve + (optimal or []))
    margin = 0.05 * (high - low) or 0.01
    return Lines(lines, (low - margin, high + margin))


def map_panel(offsets: LevelMap, system: Scenario) -> Shades:
    """The offsets where the price varies."""
    return Shades(offsets, "RdBu", OFFSET, (-system.max_offset, system.max_offset))


def regret_panel(regrets: LevelMap) -> Shades:
    """Each cell's part of the gap."""
    points = replace(regrets, cells=(100 * np.array(regrets.cells)).tolist())
    most = max(*map(max, points.cells), 1e-9)
    return Shades(points, "cividis", "part of the gap (points)", (0.0, most))


def evaluate_and_draw(
    agent: Agent, scenario: Scenario, seed: int, path: PathLike, name: str, **options: Any
) -> Evaluation:
    """Score an agent as `evaluate` does, and save its panels in `path`, under the title `name`."""
    check_picture(Path(path))
    try:
        optimal = reference(scenario).policy
    except NoOptimumError as refusal:
        raise ValueError(f"a picture needs the optimum, and {refusal}") from None
    rounds: list[Any] = []
    score = evaluate(agent, scenario, seed, on_first_round=lambda *r: rounds.append(r), **options)
    panels: dict[str, Lines | Shades] = {}
    if scenario.has_prices:  # one map cannot be drawn over another
        for title, each in ("The optimal policy", optimal), ("The agent's policy", agent):
            panels[title] = map_panel(policy_map(each, scenario), scenario)
    else:
        curves = policy_curve(agent, scenario), policy_curve(optimal, scenario)
        panels["The policy, with no offset committed and no error"] = curve_panel(*curves)
    if score.gap is not None:
        panels["Where the agent loses"] = regret_panel(regret_map(scenario, *rounds[0]))
    with new_figure(4.6 * len(panels), 3.8) as figure:
        for place, (title, panel) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(1, len(panels), place)
            axes.set_title(title, size=10)
            _draw(axes, panel, scenario.capacity or 1.0)
        gap = "" if score.gap is None else f": a gap of {percent(score.gap)}"
        figure.suptitle(plain(name if len(name) <= 70 else f"…{name[-69:]}") + gap)
        save_figure(figure, path)
    return score


def _draw(axes: Axes, panel: Lines | Shades, capacity: float) -> None:
    axes.set(xlabel="level (AWPh)", xlim=(0, capacity))
    if isinstance(panel, Lines):
        for name, offsets, colour, is_dashed in panel.lines:
            levels = np.linspace(0, capacity, len(offsets))
            axes.plot(levels, offsets, "--" if is_dashed else "-", color=colour, label=name)
        axes.set(ylabel=OFFSET, ylim=panel.span)
        axes.legend(frameon=False)
        return
    cells, (low, high) = np.array(panel.found.cells), panel.span
    levels = np.linspace(0, capacity, cells.shape[1] + 1)
    upward = np.linspace(*panel.found.span, len(cells) + 1)
    axes.grid(False)
    mesh = axes.pcolormesh(levels, upward, cells, cmap=panel.colours, vmin=low, vmax=high)
    axes.figure.colorbar(mesh, ax=axes, label=panel.meaning)
    axes.set_ylabel(panel.found.label)
    if panel.found.axis == "hour":
        axes.set_yticks(range(0, 25, 6))
