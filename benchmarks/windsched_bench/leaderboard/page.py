"""The leaderboard as one HTML file that needs nothing else.

A page has hundreds of small pictures of agents, so those come from a template. Matplotlib's own
figures would take most of the time of a command.
"""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.image import imsave
from matplotlib.ticker import MaxNLocator
from msgspec.structs import replace

from windsched_bench.algorithms import LEARNERS
from windsched_bench.assignments import show
from windsched_bench.families.picture import gaps_figure
from windsched_bench.leaderboard.board import AnyRow, Board
from windsched_bench.leaderboard.charts import curves_figure, has_curves, ranking_figure
from windsched_bench.leaderboard.overview import overview
from windsched_bench.leaderboard.pictures import (
    OFFSET,
    Shades,
    curve_panel,
    map_panel,
    regret_panel,
)
from windsched_bench.leaderboard.records import COUNTED, Groups, Record
from windsched_bench.leaderboard.summary import median_run
from windsched_bench.leaderboard.tables import (
    AHEAD,
    FAILED,
    ON_COUNTING,
    TOLD,
    overall_table,
    percent,
    row_label,
    scenario_table,
)
from windsched_bench.plots import data_uri
from windsched_bench.writers import render, write_page
from windsched_gym import Family, Scenario, load_family, load_scenario
from windsched_gym.files import PathLike

_LEFT, _UPWARD = 75, (205, 10)  # of the axes in `card.svg`

Span = tuple[float, float]


def write_leaderboard_page(path: PathLike, board: Board, groups: Groups) -> None:
    """Write the tables, the learning curves, and each agent's policy and regret map."""
    learners = {row.agent for row in board.rows if row.kind in COUNTED}
    order = [name for name in LEARNERS if name in learners] + sorted(learners - set(LEARNERS))
    styles, ranking = {name: index for index, name in enumerate(order)}, None
    if board.overall:
        with ranking_figure(board) as figure:
            ranking = data_uri(figure)
    write_page(
        path,
        "leaderboard.html",
        board=board,
        overview=overview(board),
        ranking=ranking,
        learning=_curves(board.overall, "geometric_mean_gap", styles),
        prose=(TOLD, AHEAD),
        failed=FAILED,
        on_counting=ON_COUNTING,
        kinds={row.kind for row in board.rows},
        has_regret=any(row.training_regret is not None for row in board.rows),
        has_discounts=any(row.discount_gap is not None for row in board.rows),
        descriptions={r.agent: r.description for r in board.rows if r.description},
        has_prices=any(map(board.has_prices, board.scenarios)),
        has_gaps=any(row.gap is not None for row in board.rows),
        overall=overall_table(board) if board.overall else None,
        sections=[_section(board, groups, scenario, styles) for scenario in board.scenarios],
        commands=list(dict.fromkeys(row.command for row in board.rows if row.command)),
        processors=sorted({name for row in board.rows for name in row.processors}),
        versions=list(
            dict.fromkeys(", ".join(map(" ".join, row.versions.items())) for row in board.rows)
        ),
    )


def _section(board: Board, groups: Groups, scenario: str, styles: dict[str, int]) -> dict[str, Any]:
    rows = [row for row in board.rows_in(scenario) if not row.error]
    fields = board.scenarios[scenario]
    longest = {row.agent: row for row in sorted(rows, key=lambda row: row.track or 0)}
    shown = {row_label(r.agent, r.track): groups[r.key] for r in rows if r is longest[r.agent]}
    runs = {label: median_run(own) for label, own in shown.items()}
    optimal = runs.pop("optimal", None)
    if "ranges" in fields:
        about, runs = _family_section(load_family(fields), runs), {}
    else:
        about = {"fields": _in_words(load_scenario(fields)), "kind": "Scenario", "by_field": None}
    if optimal and optimal.policy_map:  # one map cannot be drawn over another
        runs = {"optimal": replace(optimal, regret_map=None), **runs}
    cards = [
        {
            "agent": label,
            "gap": "" if label == "optimal" else percent(run.score.gap),
            "is_median": len(shown[label]) > 1,
            "policy": _policy_picture(run, optimal),
            "regret": run.regret_map
            and _map_picture(regret_panel(run.regret_map), fields["capacity"]),
        }
        for label, run in runs.items()
    ]
    key = "cost" if any(row.gap is None for row in rows) else "gap"
    return {
        **about,
        "table": scenario_table(board, scenario),
        "learning": _curves(rows, key, styles),
        "cards": cards,
        "axis": next((run.policy_map.axis for run in runs.values() if run.policy_map), None),
    }


def _in_words(system: Scenario, **ranges: str) -> str:
    """The fields that have a say, with `ranges` in the place of their values."""
    return ", ".join(
        f"{name} {ranges.get(name, show(value))}"
        for name, value in system.to_dict().items()
        if value is not None and (system.has_prices or not name.startswith("price_"))
    )


def _family_section(family: Family, runs: dict[str, Record]) -> dict[str, Any]:
    """The family's ranges in words, and a picture of the gaps of each agent's median run."""
    ranges = {
        name: f"{own.low:g} to {own.high:g}" + " (hidden)" * (name in family.hidden)
        for name, own in family.ranges.items()
    }
    gaps = {label: run.score.gaps or [] for label, run in runs.items()}
    points = {label: (family.held_out(len(own)), own) for label, own in gaps.items()}
    fields = _in_words(family.middle, **ranges)
    with gaps_figure(family, points) as figure:
        return {"fields": fields, "kind": "Family", "by_field": points and data_uri(figure)}


def _curves(rows: Sequence[AnyRow], key: str, styles: dict[str, int]) -> str | None:
    if not has_curves(rows):
        return None
    with curves_figure(rows, key, styles) as figure:
        return data_uri(figure)


def _policy_picture(run: Record, optimal: Record | None) -> str:
    """What the agent of `run` commits, in a form that a page can embed."""
    system = run.setting.middle
    if run.policy_map:
        return _map_picture(map_panel(run.policy_map, system), system.capacity)
    panel = curve_panel(run.curve or [], (optimal and optimal.curve) or None)
    right, lines = 350, []
    for name, offsets, colour, is_dashed in panel.lines:
        places = np.linspace(_LEFT, right, len(offsets)), np.interp(offsets, panel.span, _UPWARD)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(*places, strict=True))
        dashes = "6 4" if is_dashed else "none"
        lines.append({"name": name, "points": points, "colour": colour, "dashes": dashes})
    return _card(365, right, system.capacity, OFFSET, panel.span, lines=lines)


def _map_picture(panel: Shades, capacity: float) -> str:
    found, colours, meaning, shades = panel
    shares, right = np.interp(found.cells, shades, (0, 1)), 290
    images = [
        {"x": _LEFT, "width": right - _LEFT, "uri": _shaded(shares, colours)},
        {"x": right + 8, "width": 12, "uri": _shaded(np.linspace(0, 1, 32)[:, None], colours)},
    ]
    parts = {"images": images, "shades": _ticks(shades, _UPWARD), "meaning": meaning}
    return _card(395, right, capacity, found.label, found.span, **parts)


def _card(width: int, right: int, capacity: float, quantity: str, span: Span, **parts: Any) -> str:
    ticks = {
        "across": _ticks((0, capacity or 1.0), (_LEFT, right)),
        "upward": _ticks(span, _UPWARD),
    }
    parts = {"images": [], "lines": [], "shades": []} | parts
    text = render("card.svg", width=width, right=right, quantity=quantity, **ticks, **parts)
    return _embedded("svg+xml", text.encode())


def _ticks(span: Span, places: Span) -> list[tuple[float, str]]:
    values = MaxNLocator(5, steps=[6] if span == (0, 24) else [1, 2, 5, 10]).tick_values(*span)
    slack = 1e-9 * (span[1] - span[0])
    inside = [value for value in values if span[0] - slack <= value <= span[1] + slack]
    return [(round(float(np.interp(value, span, places)), 1), f"{value:.3g}") for value in inside]


def _shaded(shares: np.ndarray, colours: str) -> str:
    buffer = io.BytesIO()
    imsave(buffer, shares, 0, 1, colours, "png", "lower")
    return _embedded("png", buffer.getvalue())


def _embedded(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
