"""What the commands that write a leaderboard share."""

import shlex
from collections.abc import Mapping
from typing import Any

import typer

from windsched.cli import common


def command_line(words: list[str], options: Mapping[str, Any]) -> str:
    """The command line, less the options that cannot change a number."""
    for option, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None:
                flag = f"--{option.replace('_', '-')}"
                words = [*words, flag] if value is True else [*words, flag, str(value)]
    return shlex.join(["windsched", *words])


def report(
    board: dict[str, Any], facts: dict[str, str], as_json: bool, asked: list[dict[str, Any]]
) -> None:
    """Print the leaderboard, and end with status 1 if one of the rows `asked` for failed."""
    import msgspec

    from windsched_bench.leaderboard.board import Board
    from windsched_bench.leaderboard.tables import all_tables, row_label

    if as_json:
        common.print_json(board)
    else:
        for table in all_tables(msgspec.convert(board, Board)):
            common.print_table(table.header, table.text_rows, table.title)
        common.print_facts({"protocol": board["protocol"]["version"]} | facts, board["notes"])
    if failed := board.get("unsaved", []) + [row for row in asked if row["error"]]:
        for row in failed:
            label = row_label(row["agent"], row["track"])
            common.say(f"Error: {label} failed on {row['scenario']}: {row['error']}")
        raise typer.Exit(1)
