"""`windsched tune`."""

from pathlib import Path
from typing import Annotated

import typer

from windsched.cli import common
from windsched.cli.common import option, output_folder
from windsched_bench.algorithms import ALGORITHMS

SEARCH = "The search"


def tune(
    algorithms: Annotated[
        list[str] | None,
        typer.Argument(help=f"Some of {', '.join(ALGORITHMS)}.", show_default="all"),
    ] = None,
    learner: Annotated[
        str | None,
        option(
            SEARCH,
            "In place of a built-in learner: your own function of (make_env, steps, seed, "
            "**settings).",
            metavar="MODULE:ATTRIBUTE",
        ),
    ] = None,
    space: Annotated[
        str | None,
        option(
            SEARCH,
            "The search space: a function of (trial, steps) that draws hyperparameters with "
            "Optuna.",
            metavar="MODULE:ATTRIBUTE",
            show_default="the algorithm's own",
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        option(
            SEARCH,
            "Tune on this scenario or family. Repeatable.",
            "--scenario",
            "--family",
            metavar="NAME|FILE",
            show_default="four that no leaderboard has",
        ),
    ] = None,
    track: Annotated[
        list[int] | None,
        option(
            SEARCH,
            "Tune for runs of this length. Repeatable.",
            metavar="STEPS",
            show_default="100000 and 1000000",
        ),
    ] = None,
    trials: Annotated[
        int | None,
        option(
            SEARCH,
            "Trials for each learner and track.",
            show_default="24, or 16 above 300000 steps",
        ),
    ] = None,
    leaders: Annotated[
        int | None,
        option(
            SEARCH,
            "How many of the best trials are run again.",
            show_default="4, or 2 above 300000 steps",
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        option(
            SEARCH,
            "The number of new seeds for each of those trials. These seeds choose the winner.",
            show_default="2",
        ),
    ] = None,
    time_limit: Annotated[
        float,
        option(SEARCH, "The time limit for training one run of --learner.", metavar="SECONDS"),
    ] = 3600,
    redo: Annotated[
        bool, option(SEARCH, "Replace the trials that --out has for these searches.", "--redo")
    ] = False,
    out: Annotated[
        Path,
        output_folder(
            "The folder for the trials and the best hyperparameters. Saved trials are kept, so a "
            "stopped command "
            "resumes."
        ),
    ] = Path("results/tuning"),
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Search for a learner's best settings, and confirm them on new seeds."""
    from windsched_bench.tuning import search

    with common.working("Tuning") as progress:
        searches = search.tune(
            out,
            algorithms,
            learner=learner,
            space=space,
            scenarios=scenario or None,
            tracks=track,
            trials=trials,
            leaders=leaders,
            seeds=seeds,
            time_limit=time_limit,
            redo=redo,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        return common.print_json({"searches": searches})
    rows = [
        [
            each["learner"],
            f"{each['steps']:,}",
            str(each["trials"]),
            f"{each['search_gap']:.2%}",
            f"{each['gap']:.2%}" if each["confirmed_seeds"] else "not run",
            each["file"],
        ]
        for each in searches
    ]
    header = ["learner", "steps", "trials", "in the search", "on new seeds", "settings"]
    common.print_table(header, rows, "The winner's geometric mean gap in the tuning tasks")
    return common.print_facts({"trials": str(out / "trials.csv")})
