"""A leaderboard as tables: the cells that the terminal, Markdown, CSV and the page share."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from windsched_bench.leaderboard.board import AnyRow, Board, Checkpoint, OverallRow, Row
from windsched_bench.leaderboard.records import COUNTED, calls_of
from windsched_bench.writers import markdown_table, markdown_text


class Cell(NamedTuple):
    """What a cell shows, and the number that it sorts by."""

    text: str
    value: float | None = None


FAILED = Cell("failed", math.inf)
TOLD, AHEAD, DISCOUNTED = "was told", "clearly ahead of", "optimum at its discount"
ON_COUNTING = (
    "A row with a number of steps was trained by the benchmark, which counted those steps. The "
    "count guards against mistakes, but not against cheating."
)
_OPTIONAL = {
    "worst_gap": "worst gap",
    "discount": "discount",
    "discount_gap": DISCOUNTED,
    "training_seconds": "training time",
    "training_regret": "training regret (AWPh)",
}


class Table(NamedTuple):
    """One scenario's rows, or those over all scenarios."""

    title: str
    header: list[str]
    rows: list[list[Cell]]

    @property
    def text_rows(self) -> list[list[str]]:
        """The rows without their sort keys."""
        return [[cell.text for cell in row] for row in self.rows]


def percent(gap: float | None) -> str:
    """A gap, to a precision that suits its size."""
    if gap is None:
        return ""
    return f"{gap:.2%}" if abs(gap) < 0.1 else f"{gap:.1%}" if abs(gap) < 1 else f"{gap:.0%}"


def short_count(steps: int) -> str:
    """10000 as 10k, and 1000000 as 1M."""
    for size, letter in ((10**6, "M"), (10**3, "k")):
        if steps % size == 0:
            return f"{steps // size}{letter}"
    return str(steps)


def row_label(agent: str, track: int | None) -> str:
    """The name of a row's agent, with its track if it has one."""
    return f"{agent} at {short_count(track)}" if track else agent


def with_calls(name: str, rows: Iterable[AnyRow]) -> str:
    """`name`, with any solving or scoring calls that the learner of `rows` made in training."""
    calls = calls_of(rows)
    return f"{name} (used {' and '.join(calls)} in training)" if calls else name


def told(row: AnyRow) -> str:
    """What the agent of a row knew of the scenario, beyond its observations and rewards."""
    return row.told or "not stated"


def scenario_table(board: Board, scenario: str) -> Table:
    """The ranked rows of one scenario. Without an optimum there are costs alone."""
    rows = board.rows_in(scenario)
    key = "gap" if any(row.gap is not None for row in rows) else "cost"
    early, optional = _early_marks(rows), _optional_columns(rows)
    header = [*_name_header(board), "gap" if key == "gap" else "cost (AWPh/slot)"]
    header += ["95% interval", *(["cost (AWPh/slot)"] if key == "gap" else []), "seeds"]
    header += [*optional.values(), *(f"{key} at {short_count(steps)}" for steps in early)]
    cells = []
    for row in rows:
        line = _name_cells(board, row)
        if row.error:
            line += [FAILED, Cell(row.error)]
        else:
            line += _with_interval(row, key) + ([_cell(row, "cost")] if key == "gap" else [])
            line += [Cell("") if row.kind == "policy" else Cell(str(row.seeds), row.seeds)]
            line += [_cell(row, name) for name in optional]
            line += [_cell(mark, key) for mark in row.checkpoints[:-1]]
        cells.append([*line, *[Cell("")] * (len(header) - len(line)), Cell(told(row))])
    return Table(scenario, [*header, TOLD], cells)


def all_tables(board: Board) -> Iterator[Table]:
    """A table for each scenario, and one over them all where there are several."""
    for scenario in board.scenarios:
        yield scenario_table(board, scenario)
    if board.overall:
        yield overall_table(board)


def overall_table(board: Board) -> Table:
    """The learners, ranked by their geometric mean gap over all scenarios."""
    rows, key = board.overall, "geometric_mean_gap"
    early, optional = _early_marks(rows), _optional_columns(rows)
    header = [*_name_header(board), "geometric mean gap", "95% interval", *optional.values()]
    header += [f"at {short_count(steps)}" for steps in early]
    cells = []
    for row in rows:
        line = [*_name_cells(board, row), *_with_interval(row, key)]
        line += [_cell(row, name) for name in optional]
        line += [_cell(mark, key) for mark in row.checkpoints[:-1]]
        line += [Cell("")] * (len(header) - len(line))
        cells.append([*line, Cell(", ".join(row.ahead_of), len(row.ahead_of)), Cell(told(row))])
    return Table("learners over all scenarios", [*header, AHEAD, TOLD], cells)


def entered_table(board: Board, rows: Sequence[Row]) -> Table:
    """The rows of one agent, each beside the best standard learner of its scenario and track."""

    def score(row: AnyRow) -> list[Cell]:
        if isinstance(row, OverallRow):
            return _with_interval(row, "geometric_mean_gap")
        if row.error:
            return [FAILED, Cell("")]
        value, interval = _with_interval(row, "cost" if row.gap is None else "gap")
        return [Cell(f"cost {value.text}") if row.gap is None else value, interval]

    def line(place: str, row: AnyRow, ranked: Sequence[AnyRow]) -> list[Cell]:
        rivals = (each for each in ranked if each.group == "standard")
        best = next((each for each in rivals if row.track in (None, each.track)), None)
        steps = short_count(row.track) if row.track else "not counted"
        own = [Cell(place), Cell(steps), Cell(str(row.seeds)), *score(row)]
        if best is None:
            return [*own, Cell("none"), Cell(""), Cell("")]
        return [*own, Cell(row_label(best.agent, None if row.track else best.track)), *score(best)]

    good = [row for row in board.rows if not row.error]
    places, keys = list(board.scenarios), {(row.agent, row.track) for row in rows}
    cells = [
        line(row.scenario, row, [each for each in good if each.scenario == row.scenario])
        for row in sorted(rows, key=lambda row: (row.track or 0, places.index(row.scenario)))
    ]
    means = (row for row in board.overall if (row.agent, row.track) in keys)
    cells += [line("geometric mean", row, board.overall) for row in means]
    header = ["scenario", "steps", "seeds", "gap", "95% interval"]
    header += ["best standard learner", "its gap", "95% interval"]
    return Table(with_calls(rows[0].agent, rows), header, cells)


def markdown(board: Board) -> str:
    """The text of `leaderboard.md`."""
    parts = [f"# Leaderboard\n\nProtocol {markdown_text(board.protocol.version)}.\n"]
    if any(row.kind in COUNTED for row in board.rows):
        parts.append(f"{ON_COUNTING}\n")
    for table in all_tables(board):
        parts += [
            f"## {markdown_text(table.title)}\n",
            markdown_table(table.header, table.text_rows),
        ]
    if board.notes:
        parts += ["## Notes\n", "".join(f"- {markdown_text(note)}\n" for note in board.notes)]
    return "\n".join(parts)


def csv_rows(board: Board) -> Iterator[dict[str, Any]]:
    """The rows of `leaderboard.csv`."""
    for row in board.rows:
        flat = {key: getattr(row, key) for key in ("scenario", "agent", "cost", "gap")}
        flat["cost_low"], flat["cost_high"] = row.cost_interval or (None, None)
        flat["gap_low"], flat["gap_high"] = row.gap_interval or (None, None)
        gaps = {mark.steps: mark.gap for mark in row.checkpoints}
        flat |= {f"gap_at_{steps}": gaps.get(steps) for steps in board.protocol.checkpoints}
        flat |= {key: getattr(row, key) for key in ("seeds", "status", "error")}
        flat["protocol"] = board.protocol.version
        flat |= {key: getattr(row, key) for key in ("kind", "track", "training_regret")}
        flat |= {"calls": " ".join(row.calls), "worst_gap": row.worst_gap}
        flat |= {key: getattr(row, key) for key in ("group", "told", "training_seconds")}
        flat["processors"] = "; ".join(row.processors)
        yield flat | {"discount": row.discount, "discount_gap": row.discount_gap}


def _name_header(board: Board) -> list[str]:
    differ = any(row.track or row.kind == "entry" for row in board.rows)
    return ["agent", "training steps"] if differ else ["agent"]


def _name_cells(board: Board, row: AnyRow) -> list[Cell]:
    steps = board.steps_of(row)
    text = short_count(steps) if steps else "not counted" if row.kind == "entry" else ""
    return [Cell(with_calls(row.agent, [row])), Cell(text, steps)][: len(_name_header(board))]


def _optional_columns(rows: Sequence[AnyRow]) -> dict[str, str]:
    """The headings of the figures that some row has, by their fields."""
    has = {key for key in _OPTIONAL for row in rows if getattr(row, key, None) is not None}
    return {key: heading for key, heading in _OPTIONAL.items() if key in has}


def _early_marks(rows: Sequence[AnyRow]) -> list[int]:
    longest: list[Checkpoint] = max((row.checkpoints for row in rows), key=len, default=[])
    return [mark.steps for mark in longest[:-1]]


def _text(value: float, key: str) -> str:
    if key == "training_regret":
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    if key == "discount":
        return f"{value:g}"
    if key == "training_seconds":
        return f"{value:,.0f} s" if value >= 10 else f"{value:.1f} s"
    return percent(value) if key.endswith("gap") else f"{value:.4e}"


def _cell(score: AnyRow | Checkpoint, key: str) -> Cell:
    return Cell("") if (value := getattr(score, key)) is None else Cell(_text(value, key), value)


def _with_interval(row: AnyRow, key: str) -> list[Cell]:
    low, high = getattr(row, f"{key}_interval")
    return [_cell(row, key), Cell(f"{_text(low, key)} to {_text(high, key)}", low)]
