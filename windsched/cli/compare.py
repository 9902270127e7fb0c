"""`windsched compare`."""

from pathlib import Path
from typing import Annotated

import typer

from windsched.cli import common
from windsched.cli.common import option, output_folder
from windsched.cli.entries import DEFAULT_BOARD

ROWS = "The rows"


def compare(
    names: Annotated[list[str], typer.Argument(help="Two or more agents on the leaderboard.")],
    board: Annotated[
        Path | None,
        option(
            ROWS,
            "The leaderboard's folder.",
            metavar="DIR",
            show_default=f"{DEFAULT_BOARD} if it exists, or else the published one",
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        option(
            ROWS,
            "A scenario or a family. Repeatable.",
            metavar="NAME",
            show_default="all that the rows share",
        ),
    ] = None,
    track: Annotated[
        int | None,
        option(
            ROWS,
            "The training budget.",
            metavar="STEPS",
            show_default="the longest of those with most shared scenarios",
        ),
    ] = None,
    out: Annotated[
        Path,
        output_folder(
            "The folder for the tables (Markdown, CSV, LaTeX) and the curves (PDF, PNG)."
        ),
    ] = Path("results/comparison"),
    as_json: common.JsonOption = False,
) -> None:
    """Compare rows of a leaderboard, with tables and learning curves for a paper."""
    import msgspec

    from windsched_bench.comparison import comparing, tables
    from windsched_bench.comparison.result import Comparison

    if board is None and DEFAULT_BOARD.is_dir():
        board = DEFAULT_BOARD
    result = comparing.compare(names, board, scenario, track=track, out=out)
    if as_json:
        return common.print_json(result)
    found = msgspec.convert(result, Comparison)
    for table in tables.scores_table(found), tables.pairs_table(found):
        common.print_table(table.header, table.text_rows, table.caption)
    facts = {"leaderboard": found.board, "folder": str(out), "files": ", ".join(result["files"])}
    return common.print_facts(facts, tables.footnotes(found) + found.leaderboard_notes)
