"""What the commands share: their options, progress bars, and output as text or JSON.

Commands import the solvers inside their functions, so that `--help` stays quick.
"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from windsched.cli import streams
from windsched_bench.assignments import parse_assignments

if TYPE_CHECKING:
    from windsched_gym import Scenario
    from windsched_solvers.scoring.actors import Agent

AGENT = "The agent"
SCENARIO = "The scenario"
SIMULATION = "The runs"
WORKERS = "Where to run"
OUTPUT = "Output"
READER = "Reading wind files (needed only where a file leaves something open)"
PRICE_READER = "Reading price files (needed only where a file leaves something open)"
_SCENARIO_HELP = (
    "The system: paper, small, lossy, correlated, delayed, volatile, hidden, daily, market, or a "
    "TOML file."
)


def option(heading: str, text: str, *flags: str, **settings: Any) -> Any:
    """A `typer.Option` with the help `text`, to be listed under `heading`."""
    return typer.Option(*flags, help=text, rich_help_panel=heading, **settings)


def output_folder(text: str, **settings: Any) -> Any:
    """The `option` for a folder that a command writes to."""
    return option(OUTPUT, text, metavar="DIR", **settings)


ScenarioOption = Annotated[str, option(SCENARIO, _SCENARIO_HELP, metavar="NAME|FILE")]
AgentScenarioOption = Annotated[
    str | None,
    option(SCENARIO, _SCENARIO_HELP, metavar="NAME|FILE", show_default="the agent's, or paper"),
]
SetOption = Annotated[
    list[str] | None,
    option(SCENARIO, "Override a scenario field. Repeatable.", "--set", metavar="FIELD=VALUE"),
]
JsonOption = Annotated[bool, option(OUTPUT, "Print the result as one JSON object.", "--json")]
TensorboardOption = Annotated[Path | None, output_folder("Write TensorBoard logs here.")]
SeedOption = Annotated[int, option(SIMULATION, "The random seed.")]
WorkersOption = Annotated[
    int | None,
    option(WORKERS, "The number of local worker processes.", show_default="one for each core"),
]
SchedulerOption = Annotated[
    str | None, option(WORKERS, "Run on this Dask scheduler's workers.", metavar="ADDRESS")
]
AgentArgument = Annotated[
    str,
    typer.Argument(
        help="A built-in name (optimal, pathwise, mpc, paper, dynamic-offset, proportional, "
        "fixed-offset, fixed-level, zero, price-blind, best-discrete, ppo, ppo-memory, sac, td3, "
        "dqn), a saved policy or agent, a Stable-Baselines3 zip, module:attribute or "
        "file.py:attribute. The last three run code when loaded."
    ),
]
NormalisationOption = Annotated[
    str | None,
    option(
        AGENT,
        "The saved VecNormalize file of a Stable-Baselines3 zip. Loading it runs code.",
        metavar="FILE",
    ),
]


def chosen_scenario(scenario: "str | Scenario", assignments: Iterable[str] | None) -> "Scenario":
    """The scenario that `--scenario` and `--set` describe."""
    from windsched_gym import load_scenario

    base = load_scenario(scenario)
    return load_scenario(
        base.to_dict() | {"site": base.site} | parse_assignments(assignments or ())
    )


@contextmanager
def working(description: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and keep whatever the work prints off standard output."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True)
    bar = Progress(*columns, TimeElapsedColumn(), console=console, transient=True)
    task, shown = bar.add_task(description, total=None), 0

    def report(share: float) -> None:
        nonlocal shown
        bar.update(task, total=1.0, completed=share)
        if not console.is_terminal and int(10 * share) > shown:  # a log gets a few plain lines
            shown = int(10 * share)
            say(f"{description}: {share:.0%}")

    with streams.diverted(), bar if console.is_terminal else nullcontext():
        yield report


def recorded_scenario(
    agent: str, scenario: str | None, assignments: Iterable[str] | None, normalisation: str | None
) -> tuple["Agent | None", "Scenario | None"]:
    """For a command without `--scenario`: the user's agent, and its own scenario with `--set`.

    A built-in agent is made for its scenario, so it is left to be loaded once that is known.
    Either is None where there is none.
    """
    from windsched_bench.agents.loading import BUILT_IN, load_agent
    from windsched_solvers.scoring.agents.suitability import own_scenario

    if scenario is not None or agent in BUILT_IN:
        return None, None
    loaded = load_agent(agent, chosen_scenario("paper", assignments), normalisation)
    own = own_scenario(loaded)
    return loaded, None if own is None else chosen_scenario(own, assignments)


@contextmanager
def naming_agent_errors(agent: str) -> Iterator[None]:
    """Report what a user's agent raises as bad input, in one line. Other failures pass through."""
    from windsched_gym.extras import MissingExtraError
    from windsched_solvers import ConvergenceError
    from windsched_solvers.scoring.agents.calling import is_from_agent

    try:
        yield
    except (Exception, SystemExit) as error:
        if not is_from_agent(error) or isinstance(error, ConvergenceError | MissingExtraError):
            raise
        raise ValueError(f"agent {agent} failed with {type(error).__name__}: {error}") from error


def say(message: str) -> None:
    """Tell the user something on standard error."""
    print(message, file=sys.stderr, flush=True)


def print_json(result: Mapping[str, Any]) -> None:
    """Print the one object that `--json` promises."""
    streams.print_result(json.dumps(result, allow_nan=False, default=str))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Print plain text in columns."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (
        Column(name, justify="right" if i else "left", overflow="fold")
        for i, name in enumerate(header)
    )
    table = Table(*columns, title=title or None, title_justify="left", box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 160
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def print_facts(facts: Mapping[str, str], notes: Iterable[str] = ()) -> None:
    """Print named values, one a line, and then any notes."""
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:<{width}}  {value}")
    for note in notes:
        print(f"Note: {note}")
