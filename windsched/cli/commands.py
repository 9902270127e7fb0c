"""The list of commands, and the options that come before one."""

from typing import Annotated

import typer

import windsched
from windsched.cli import (
    agents,
    backtest,
    entries,
    experiments,
    fit,
    leaderboard,
    plan,
    schedule,
    size,
    solve,
    tune,
)
from windsched.cli.headings import Command

app = typer.Typer(
    help="Schedule wind and storage under forecast error, and score agents against the optimum.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    solve.solve,
    agents.evaluate,
    agents.train,
    tune.tune,
    leaderboard.benchmark,
    entries.enter,
    entries.check_entry,
    agents.export,
    experiments.reproduce,
    experiments.sweep,
    fit.fit,
    size.size,
    backtest.backtest,
    plan.command,
    schedule.schedule,
):
    app.command(cls=Command)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"windsched {windsched.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    pass
