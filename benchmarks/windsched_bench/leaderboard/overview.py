"""Every agent against every scenario: the page's grid, and the README's shorter table."""

from collections import defaultdict
from typing import Any

from matplotlib import colormaps
from matplotlib.colors import LogNorm, to_hex

from windsched_bench.leaderboard.board import GROUPS, Board, Row
from windsched_bench.leaderboard.statistics import geometric_mean
from windsched_bench.leaderboard.tables import (
    DISCOUNTED,
    percent,
    row_label,
    short_count,
    told,
    with_calls,
)
from windsched_bench.writers import markdown_table
from windsched_gym.families import load_setting
from windsched_solvers.gap import OptimalCost

_SHADE = LogNorm(0.001, 3.0, clip=True)
_COLOURS = colormaps["YlOrBr"]
_HEADLINE_POLICIES = ("optimal", "mpc", "dynamic-offset", "paper")

Line = dict[str, Row]  # the rows of one agent in one track, by scenario


def overview(board: Board) -> list[dict[str, Any]]:
    """The grid's groups, each with a `heading` and `lines` of shaded cells, best first."""
    least = {name: _least_cost(board, name) for name in board.scenarios}
    groups = defaultdict(list)
    for line in _lines(board):
        first = next(iter(line.values()))
        heading, steps = GROUPS[first.group], board.steps_of(first)
        groups[f"{heading}, {short_count(steps)} steps" if steps else heading].append(
            {
                "name": with_calls(first.agent, line.values()),
                "told": None if first.group in ("policy", "standard") else first.told,
                "cells": [name in line and _shaded(line[name], least[name]) for name in least],
            }
        )
    return [{"heading": heading, "lines": lines} for heading, lines in groups.items()]


def headline_markdown(board: Board) -> str:
    """The best-known policies, and each learner that has a mean, in its longest track."""
    scenarios = [name for name, fields in board.scenarios.items() if "ranges" not in fields]
    means = {(row.agent, row.track): row for row in board.overall}
    lines: dict[str, list[str]] = {}
    has_discounts = any(row.discount_gap is not None for row in board.overall)
    for line in _lines(board):
        first = next(iter(line.values()))
        gaps = {name: row.gap for name, row in line.items() if row.gap is not None}
        steps, mean = board.steps_of(first), ""
        if row := means.get((first.agent, first.track)):
            low, high = map(percent, row.geometric_mean_gap_interval)
            mean = f"{percent(row.geometric_mean_gap)} ({low} to {high})"
        elif first.agent not in _HEADLINE_POLICIES and len(scenarios) > 1:
            continue
        elif set(scenarios) <= set(gaps) and first.agent != "optimal":
            mean = percent(geometric_mean([gaps[name] for name in scenarios]))
        name = row_label(first.agent, steps)
        cells = [percent(gaps.get(scenario)) for scenario in board.scenarios]
        cells += [percent(row.discount_gap if row else None)] * has_discounts
        lines.setdefault(first.agent, [with_calls(name, line.values()), mean, *cells, told(first)])
    header = ["agent", "mean", *board.scenarios, *[DISCOUNTED] * has_discounts, "was told"]
    return markdown_table(header, lines.values())


def _lines(board: Board) -> list[Line]:
    """By group, with longer tracks first, and then by the mean gap or else the mean place."""
    lines: dict[tuple[str, int | None], Line] = defaultdict(dict)
    places = defaultdict(list)
    for scenario in board.scenarios:
        rows = board.rows_in(scenario)
        for place, row in enumerate(rows):
            lines[row.agent, row.track][scenario] = row
            places[row.agent, row.track].append(place / len(rows))
    ranked = [(row.agent, row.track) for row in board.overall]

    def order(key: tuple[str, int | None]) -> tuple[float, ...]:
        first, own = next(iter(lines[key].values())), places[key]
        group, steps = list(GROUPS).index(first.group), board.steps_of(first) or 0
        return group, -steps, [*ranked, key].index(key), sum(own) / len(own)

    return [lines[key] for key in sorted(lines, key=order)]


def _least_cost(board: Board, scenario: str) -> OptimalCost:
    """What stands in for an unknown optimum. Trading can cancel a cost, so it is then no unit."""
    least = min((row.cost for row in board.rows_in(scenario) if row.cost), default=0.0)
    system = load_setting(board.scenarios[scenario]).middle
    return OptimalCost(least, 0.0, system.cost_unit if system.has_prices else least)


def _shaded(row: Row, least: OptimalCost) -> dict[str, Any]:
    """A scenario without an optimum shows costs, shaded by how far each is above the least."""
    if row.cost is None:
        return {"text": "failed", "unit": "", "colour": "#d9d9d9", "is_dark": False}
    if (excess := row.gap) is not None:
        text, unit = percent(excess)[:-1], "%"
    else:
        text, unit = f"{row.cost:.2e}", ""
        excess = least.gap(row.cost - least.value) if least.has_gap else 0.0
    shade = float(_SHADE(max(excess, 1e-9)))
    return {"text": text, "unit": unit, "colour": to_hex(_COLOURS(shade)), "is_dark": shade > 0.68}
