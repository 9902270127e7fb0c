"""`windsched benchmark`, and what it shares with the other commands that write a leaderboard."""

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from windsched.cli import common
from windsched.cli.common import SCENARIO, option, output_folder
from windsched.cli.data import DataOption, Reading
from windsched_bench.assignments import parse_assignments

PROTOCOL = "What is run"


def benchmark(
    out: Annotated[
        Path | None,
        output_folder(
            "The leaderboard's folder. Runs that are already there are kept, so a stopped "
            "command resumes.",
            show_default="results/quick, results/full or results/data",
        ),
    ] = None,
    full: Annotated[
        bool,
        option(
            PROTOCOL,
            "Run the full protocol, which trains every learner from several seeds.",
            "--full",
        ),
    ] = False,
    protocol_name: Annotated[
        str | None,
        option(
            PROTOCOL,
            "quick-4 or full-4, or an earlier version of either.",
            "--protocol",
            metavar="NAME",
            show_default="the version that --out has, or else the newest",
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        option(
            SCENARIO,
            "A scenario or a family. Repeatable.",
            metavar="NAME|FILE",
            show_default="all those of the protocol",
        ),
    ] = None,
    agent: Annotated[
        list[str] | None,
        option(
            PROTOCOL,
            "Run only this built-in policy or learner, beside optimal. Repeatable.",
            metavar="NAME",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        option(PROTOCOL, "Train for this many steps, in place of the protocol's budgets."),
    ] = None,
    seeds: Annotated[
        int | None,
        option(PROTOCOL, "Train from this many seeds, in place of the protocol's number."),
    ] = None,
    redo: Annotated[
        bool, option(PROTOCOL, "Repeat the runs that are already in --out.", "--redo")
    ] = False,
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    tensorboard: common.TensorboardOption = None,
    data: DataOption = None,
    fields: Annotated[
        list[str] | None,
        option(SCENARIO, "With --data: set a scenario field.", "--set", metavar="FIELD=VALUE"),
    ] = None,
    as_json: common.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Train the built-in learners, and rank them and the built-in policies against the optimum."""
    from windsched_bench.leaderboard.benchmark import default_protocol, run_benchmark
    from windsched_bench.leaderboard.protocol import FULL_4, QUICK_4, named_protocol

    named = None if protocol_name is None else named_protocol(protocol_name)
    if named and full and not named.version.startswith("full"):
        raise ValueError(f"--full contradicts --protocol {named.version}; give one of them")
    full = named.version.startswith("full") if named else full
    out = out or Path("results", "data" if data else "full" if full else "quick")
    protocol = (named or default_protocol(out, FULL_4 if full else QUICK_4)).customised(
        steps, seeds
    )
    options: dict[str, Any] = {"protocol": protocol.name, "scenario": scenario, "agent": agent}
    options |= {"steps": steps, "seeds": seeds}
    options |= {"data": [str(path) for path in data or ()], "set": fields, **reading.given}
    command = command_line(["benchmark"], options)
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
    built_in = [row for row in board["rows"] if row["kind"] in ("policy", "trained")]
    shown = {(row["scenario"], row["agent"]) for row in built_in}
    reason = {"track": None, "error": "it cannot be made there, as the notes say"}
    refused = [
        {"scenario": name, "agent": asked, **reason}
        for name in scenarios or protocol.columns
        for asked in agent or ()
        if (name, asked) not in shown
    ]
    report(board, {"page": str(out / "index.html")}, as_json, built_in + refused)


def _named_scenarios(sources: Iterable[str]) -> dict[str, Any]:
    from windsched_bench.leaderboard.entries import add_column

    named: dict[str, Any] = {}
    for source in sources:
        add_column(named, source)
    return named


def _on_data(
    paths: list[Path], reading: Reading, sources: list[str], fields: list[str] | None
) -> tuple[dict[str, Any], Any]:
    """The scenario, which is the one given or one fitted to the train part, and the errors."""
    from windsched.operations.fitting import fit_errors
    from windsched_gym.envs.replay import replay_errors

    if len(sources) > 1:
        raise ValueError("--data takes one --scenario at most")
    source = sources[0] if sources else "paper"
    series, chosen = reading.read_for(paths, source, fields)
    errors = replay_errors(series, chosen, "all", lag=reading.lag)
    if sources:
        return {Path(source).stem: chosen}, errors
    fit = fit_errors(errors.split("train"))  # so that a score on the test part owes nothing to it
    fitted = fit.scenario(**parse_assignments(fields or ()))
    return {"fitted": fitted}, errors.without_bias(fit.forecast_bias)


def command_line(words: list[str], options: Mapping[str, Any]) -> str:
    """The command line, less the options that cannot change a number."""
    for name, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None:
                flag = f"--{name.replace('_', '-')}"
                words = [*words, flag] if value is True else [*words, flag, str(value)]
    return shlex.join(["windsched", *words])


def report(
    board: dict[str, Any],
    facts: dict[str, str],
    as_json: bool,
    asked: list[dict[str, Any]],
    is_entry: bool = False,
) -> None:
    """Print the leaderboard, or only an entry's rows. End with status 1 if one `asked` failed."""
    import msgspec

    from windsched_bench.leaderboard.board import Board, Row
    from windsched_bench.leaderboard.notes import notes_on
    from windsched_bench.leaderboard.tables import TOLD, all_tables, entered_table, row_label, told

    if as_json:
        common.print_json(board)
    else:
        whole, notes = msgspec.convert(board, Board), board["notes"]
        if is_entry and (own := msgspec.convert(asked, list[Row])):
            tables, notes = [entered_table(whole, own)], notes_on(notes, own)
            facts = {TOLD: "; ".join(dict.fromkeys(map(told, own)))} | facts
        else:
            tables = [] if is_entry else list(all_tables(whole))
        for table in tables:
            common.print_table(table.header, table.text_rows, table.title)
        common.print_facts({"protocol": board["protocol"]["version"]} | facts, notes)
    if failed := board.get("unsaved", []) + [row for row in asked if row["error"]]:
        for row in failed:
            label = row_label(row["agent"], row["track"])
            common.say(f"Error: {label} failed on {row['scenario']}: {row['error']}")
        raise typer.Exit(1)
