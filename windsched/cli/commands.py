"""The list of commands, their help, and running one with a single message for what goes wrong."""

import inspect
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import windsched
from windsched.cli import (
    agents,
    compare,
    entries,
    experiments,
    leaderboard,
    planner,
    schedule,
    tune,
)
from windsched.cli.common import OUTPUT, PRICE_READER, READER, WORKERS, say
from windsched.cli.data import with_flags
from windsched.cli.streams import checked_output, result_alone, tolerate_narrow_encodings

_ARGUMENTS, _OTHERS = "Arguments", "Options"
_LAST = [WORKERS, OUTPUT, READER, PRICE_READER, _OTHERS]


class Command(TyperCommand):
    """Lists a command's own headings in the order of its parameters, and then the shared ones.

    Typer draws an option's `rich_help_panel` only with Rich, whose import would slow the help.
    """

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {_ARGUMENTS: []}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                plain = _ARGUMENTS if parameter.param_type_name == "argument" else _OTHERS
                heading = getattr(parameter, "rich_help_panel", None) or plain
                sections.setdefault(heading, []).append(row)
        for heading in [name for name in sections if name not in _LAST] + _LAST:
            if sections.get(heading):
                with formatter.section(heading):
                    formatter.write_dl(sections[heading])

    def get_short_help_str(self, limit: int = 45) -> str:
        """The first paragraph of the command's docstring, which the list of commands wraps."""
        return " ".join(inspect.cleandoc(self.help or "").split("\n\n")[0].split())


app = typer.Typer(
    help="Schedule wind and storage under forecast error, and score agents against the optimum.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    experiments.solve,
    agents.evaluate,
    agents.train,
    tune.tune,
    leaderboard.benchmark,
    entries.enter,
    entries.check_entry,
    compare.compare,
    agents.export,
    experiments.reproduce,
    experiments.sweep,
    schedule.fit,
    planner.size,
    planner.backtest,
    planner.plan,
    schedule.schedule,
):
    app.command(cls=Command)(with_flags(command))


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


def run() -> tuple[int, object] | None:
    """Run `sys.argv`, and give the status and cause of a failure. Our own faults pass through."""
    tolerate_narrow_encodings()
    wants_json = "--json" in sys.argv and "--help" not in sys.argv
    try:
        output = result_alone() if wants_json else checked_output()
        with output, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(f"Warning: {message}")
            app(prog_name="windsched")
    except OSError as error:
        if isinstance(error, BrokenPipeError) and error.filename == "standard output":
            sys.exit(1)  # a reader such as `head` has had enough
        return 2, f"{error.filename}: {error.strerror}" if error.filename else error
    except (ImportError, ValueError) as error:
        return 2, error
    except RuntimeError as error:
        from windsched_bench.pool import WorkersLostError
        from windsched_solvers import ConvergenceError

        if not isinstance(error, ConvergenceError | WorkersLostError):
            raise
        return 1, error
    return None
