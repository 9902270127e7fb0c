"""`windsched benchmark` and `windsched enter`."""

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from windsched.cli import common
from windsched.cli.data import DataOption, Reading, reads_wind


@reads_wind
def benchmark(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Gets the leaderboard. Runs already there are kept, so the command resumes.",
            show_default="results/quick, results/full or results/data",
        ),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="The full protocol: four algorithms, five seeds each.")
    ] = False,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE",
            help="Repeatable.",
            show_default="paper, small, lossy and correlated",
        ),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only these built-in rows, and optimal. Repeatable."),
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Train for this many steps instead.")] = None,
    seeds: Annotated[int | None, typer.Option(help="Train this many seeds instead.")] = None,
    redo: Annotated[
        bool, typer.Option("--redo", help="Also do the runs that are already in --out.")
    ] = False,
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    tensorboard: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write TensorBoard logs here.")
    ] = None,
    data: DataOption = None,
    fields: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="FIELD=VALUE", help="With --data: set a scenario field."),
    ] = None,
    as_json: common.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Train agents, and rank them and the policies against the optimum."""
    from windsched_bench.leaderboard.benchmark import run_benchmark
    from windsched_bench.leaderboard.protocol import FULL, QUICK

    out = out or Path("results", "data" if data else "full" if full else "quick")
    protocol = (FULL if full else QUICK).customised(steps, seeds)
    options = {"scenario": scenario, "agent": agent, "steps": steps, "seeds": seeds}
    options |= {"data": [str(path) for path in data or ()], "set": fields, **reading.given}
    command = _command(["benchmark", *(["--full"] if full else [])], options)
    scenarios, errors = _named_scenarios(scenario or ()), None
    with common.working("Benchmark") as progress:
        if data:
            scenarios, errors = _on_data(data, reading, scenario or [], fields)
        elif fields:
            raise ValueError("--set goes with --data; otherwise give --scenario a TOML file")
        else:
            reading.require_unused()
        board = run_benchmark(
            out,
            protocol,
            scenarios,
            agent,
            errors=errors,
            redo=redo,
            workers=workers,
            scheduler=scheduler,
            tensorboard=tensorboard,
            command=command,
            progress=progress,
        )
    built_in = [row for row in board["rows"] if row["kind"] != "entry"]
    shown = {(row["scenario"], row["agent"]) for row in built_in}
    refused = [
        {"scenario": name, "agent": asked, "error": "it cannot be made there, as the notes say"}
        for name in scenarios or protocol.scenarios
        for asked in agent or ()
        if (name, asked) not in shown
    ]
    _report(board, out, as_json, built_in + refused)


def enter(
    agents: Annotated[
        list[str],
        typer.Argument(
            help="As for evaluate; several are training seeds of one agent. A Stable-Baselines3 "
            "zip and module:attribute run code when loaded."
        ),
    ],
    name: Annotated[str, typer.Option(help="The name of the row.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="The leaderboard. A new one starts from the published results."
        ),
    ] = Path("results/entries"),
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeatable.", show_default="all on the leaderboard"),
    ] = None,
    normalisation: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Each zip's saved VecNormalize. It runs code when loaded."
        ),
    ] = None,
    as_json: common.JsonOption = False,
) -> None:
    """Score your own agent, and add it to a leaderboard as a named row."""
    from windsched_bench.leaderboard import benchmark

    options = {"name": name, "scenario": scenario, "normalisation": normalisation}
    with common.working("Scoring") as progress:
        command = _command(["enter", *agents], options)
        board = benchmark.enter(
            out, name, agents, scenario, normalisation, command=command, progress=progress
        )
    rows = [row for row in board["rows"] if row["scenario"] in (scenario or board["scenarios"])]
    _report(board, out, as_json, [row for row in rows if row["agent"] == name])


def _named_scenarios(sources: Iterable[str]) -> dict[str, Any]:
    from windsched_gym import SCENARIOS, load_scenario

    named: dict[str, Any] = {}
    for source in sources:
        name, scenario = Path(source).stem, load_scenario(source)
        if (dict(SCENARIOS) | named).get(name, scenario) != scenario:
            raise ValueError(f"the name {name!r} belongs to another scenario; rename {source}")
        named[name] = scenario
    return named


def _on_data(
    paths: list[Path], reading: Reading, sources: list[str], fields: list[str] | None
) -> tuple[dict[str, Any], Any]:
    """The scenario, which is the one given or one fitted to the train part, and the errors."""
    from windsched.operations.fitting import fit_train_part
    from windsched_bench.assignments import parse_assignments
    from windsched_gym.envs.replay import replay_errors

    if len(sources) > 1:
        raise ValueError("--data takes one --scenario at most")
    source = sources[0] if sources else "paper"
    series, chosen = reading.read_for(paths, source, fields)
    errors = replay_errors(series, chosen, "all", lag=reading.lag)
    if sources:
        return {Path(source).stem: chosen}, errors
    fitted, errors = fit_train_part(errors, **parse_assignments(fields or ()))
    return {"fitted": fitted}, errors


def _command(words: list[str], options: Mapping[str, Any]) -> str:
    """The command line, less the options that cannot change a number."""
    for option, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None:
                flag = f"--{option.replace('_', '-')}"
                words = [*words, flag] if value is True else [*words, flag, str(value)]
    return shlex.join(["windsched", *words])


def _report(board: dict[str, Any], out: Path, as_json: bool, asked: list[dict[str, Any]]) -> None:
    """Print the leaderboard, and end with status 1 if one of the rows `asked` for failed."""
    from windsched_bench.leaderboard.tables import all_tables

    if as_json:
        common.print_json(board)
    else:
        for table in all_tables(board):
            common.print_table(table.header, table.text_rows, table.title)
        facts = {"protocol": board["protocol"]["version"], "page": str(out / "index.html")}
        common.print_facts(facts, board["notes"])
    if failed := board.get("unsaved", []) + [row for row in asked if row["error"]]:
        for row in failed:
            common.say(f"Error: {row['agent']} failed on {row['scenario']}: {row['error']}")
        raise typer.Exit(1)
