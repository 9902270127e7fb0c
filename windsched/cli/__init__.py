"""The `windsched` command."""

import sys
from contextlib import nullcontext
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
    schedule,
    solve,
    streams,
)
from windsched.cli.common import say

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
    leaderboard.benchmark,
    entries.enter,
    entries.check_entry,
    agents.export,
    experiments.reproduce,
    experiments.sweep,
    fit.fit,
    backtest.backtest,
    schedule.schedule,
):
    app.command()(command)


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


def main() -> None:
    """Run a command. Bad input ends with one message and status 2, and failed work with 1."""
    streams.tolerate_narrow_encodings()
    wants_json = "--json" in sys.argv and "--help" not in sys.argv
    try:
        with streams.result_alone() if wants_json else nullcontext():
            app(prog_name="windsched")
    except OSError as error:
        _fail(2, f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ImportError, ValueError) as error:
        _fail(2, error)
    except RuntimeError as error:
        from windsched_bench.pool import WorkersLostError
        from windsched_solvers import ConvergenceError

        if not isinstance(error, ConvergenceError | WorkersLostError):
            raise
        _fail(1, error)


def _fail(status: int, message: object) -> None:
    say(f"Error: {message}")
    sys.exit(status)
