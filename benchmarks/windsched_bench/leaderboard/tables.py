"""A leaderboard as tables: the cells that the terminal, Markdown, CSV and the page share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from windsched_bench.leaderboard.runs import Record
from windsched_bench.writers import markdown_table, markdown_text


class Cell(NamedTuple):
    """What a cell shows, and the number that it sorts by."""

    text: str
    value: float | None = None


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


def scenario_table(board: Record, scenario: str) -> Table:
    """The ranked rows of one scenario. Without an optimum there are costs alone."""
    rows = [row for row in board["rows"] if row["scenario"] == scenario]
    key = "gap" if any(row["gap"] is not None for row in rows) else "cost"
    early = _early_marks(rows)
    header = ["agent", "cost (AWPh/slot)"] if key == "cost" else ["agent", "gap"]
    header += ["95% interval", *(["cost (AWPh/slot)"] if key == "gap" else [])]
    header += ["seeds", *(f"{key} at {short_count(steps)}" for steps in early)]
    cells = []
    for row in rows:
        line = [Cell(row["agent"])]
        if row["error"]:
            line += [Cell("failed"), Cell(row["error"])]
        else:
            line += _with_interval(row, key) + ([_cell(row, "cost")] if key == "gap" else [])
            seeds = Cell("") if row["kind"] == "policy" else Cell(str(row["seeds"]), row["seeds"])
            line += [seeds, *(_cell(mark, key) for mark in row["checkpoints"][:-1])]
        cells.append(line + [Cell("")] * (len(header) - len(line)))
    return Table(scenario, header, cells)


def all_tables(board: Record) -> Iterator[Table]:
    """A table for each scenario, and one over them all where there are several."""
    for scenario in board["scenarios"]:
        yield scenario_table(board, scenario)
    if board["overall"]:
        yield overall_table(board)


def overall_table(board: Record) -> Table:
    """The learners' gaps over all scenarios."""
    early = _early_marks(board["overall"])
    header = ["agent", "gap", "95% interval", *(f"gap at {short_count(n)}" for n in early)]
    cells = []
    for row in board["overall"]:
        line = [Cell(row["agent"]), *_with_interval(row, "gap")]
        line += [_cell(mark, "gap") for mark in row["checkpoints"][:-1]]
        cells.append(line + [Cell("")] * (len(header) - len(line)))
    return Table("learners over all scenarios", header, cells)


def markdown(board: Record) -> str:
    """The text of `leaderboard.md`."""
    parts = [f"# Leaderboard\n\nProtocol {markdown_text(board['protocol']['version'])}.\n"]
    for table in all_tables(board):
        parts += [
            f"## {markdown_text(table.title)}\n",
            markdown_table(table.header, table.text_rows),
        ]
    if board["notes"]:
        parts += ["## Notes\n", "".join(f"- {markdown_text(note)}\n" for note in board["notes"])]
    return "\n".join(parts)


def headline_markdown(board: Record) -> str:
    """One table of gaps, with agents down and scenarios across."""
    rows = {(row["agent"], row["scenario"]): row for row in board["rows"]}

    def text(row: Record | None) -> str:
        if row is None or row["gap"] is None:
            return ""
        low, high = row["gap_interval"]
        return percent(row["gap"]) + (f" ({percent(low)} to {percent(high)})" * (row["seeds"] > 1))

    agents = dict.fromkeys(agent for agent, _ in rows)
    lines = [[a, *(text(rows.get((a, name))) for name in board["scenarios"])] for a in agents]
    return markdown_table(["agent", *board["scenarios"]], lines)


def csv_rows(board: Record) -> Iterator[Record]:
    """The rows of `leaderboard.csv`."""
    for row in board["rows"]:
        flat = {key: row[key] for key in ("scenario", "agent", "cost", "gap")}
        for key in ("cost", "gap"):
            flat[f"{key}_low"], flat[f"{key}_high"] = row[f"{key}_interval"] or (None, None)
        gaps = {mark["steps"]: mark["gap"] for mark in row.get("checkpoints", [])}
        flat |= {f"gap_at_{steps}": gaps.get(steps) for steps in board["protocol"]["checkpoints"]}
        flat |= {key: row[key] for key in ("seeds", "status", "error")}
        yield flat | {"protocol": board["protocol"]["version"]}


def _early_marks(rows: Sequence[Record]) -> list[int]:
    longest: list[Record] = max((row.get("checkpoints", []) for row in rows), key=len, default=[])
    return [mark["steps"] for mark in longest[:-1]]


def _text(value: float, key: str) -> str:
    return percent(value) if key == "gap" else f"{value:.4e}"


def _cell(score: Record, key: str) -> Cell:
    return Cell("") if score[key] is None else Cell(_text(score[key], key), score[key])


def _with_interval(row: Record, key: str) -> list[Cell]:
    low, high = row[f"{key}_interval"]
    return [_cell(row, key), Cell(f"{_text(low, key)} to {_text(high, key)}", low)]
