"""`windsched enter` and `windsched check-entry`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from windsched.cli import common
from windsched.cli.common import AGENT, SCENARIO, option, output_folder
from windsched.cli.families import FamilyOption
from windsched.cli.leaderboard import command_line, report

DEFAULT_BOARD = Path("results/entries")
TRAINING = "Training a learner"
ScenariosOption = Annotated[
    list[str] | None,
    option(
        SCENARIO,
        "Run only this scenario or family. Repeatable.",
        metavar="NAME",
        show_default="all",
    ),
]
TrackOption = Annotated[
    list[int] | None,
    option(
        TRAINING,
        "Train only with this budget of environment steps.",
        metavar="STEPS",
        show_default="every track",
    ),
]
TimeLimitOption = Annotated[
    float | None,
    option(
        TRAINING, "The time limit for training one run.", metavar="SECONDS", show_default="3600"
    ),
]


def enter(
    agents: Annotated[
        list[str] | None,
        typer.Argument(
            help="Trained agents, named as for evaluate. Several count as the seeds of one row. "
            "A Stable-Baselines3 "
            "zip and module:attribute run code when loaded."
        ),
    ] = None,
    learner: Annotated[
        str | None,
        option(
            TRAINING,
            "In place of trained agents: a function of (make_env, steps, seed) that trains an "
            "agent. Its "
            "steps are counted, which guards against mistakes but not against cheating.",
            metavar="MODULE:ATTRIBUTE",
        ),
    ] = None,
    settings: Annotated[
        list[Path] | None,
        option(
            TRAINING,
            "The learner's hyperparameters, as tune writes them. Repeat it to give each track "
            "its own file.",
            metavar="FILE",
        ),
    ] = None,
    name: Annotated[
        str | None, option(AGENT, "The name of the row.", show_default="a learner's module")
    ] = None,
    told: Annotated[
        str | None,
        option(
            AGENT,
            "What the agent knows about a scenario beyond observations and rewards, such as "
            "'nothing'. Tables show this text beside the row.",
            metavar="TEXT",
        ),
    ] = None,
    out: Annotated[
        Path,
        output_folder(
            "The leaderboard's folder. A new leaderboard starts from the published results."
        ),
    ] = DEFAULT_BOARD,
    scenario: ScenariosOption = None,
    family: FamilyOption = None,
    normalisation: Annotated[
        list[str] | None,
        option(
            AGENT,
            "The saved VecNormalize file of each zip. Loading such a file runs code.",
            metavar="FILE",
        ),
    ] = None,
    track: TrackOption = None,
    seeds: Annotated[
        int | None, option(TRAINING, "Train this many seeds.", show_default="the protocol's")
    ] = None,
    time_limit: TimeLimitOption = None,
    redo: Annotated[
        bool, option(TRAINING, "Repeat the learner's runs that are already in --out.", "--redo")
    ] = False,
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Add your own agent to a leaderboard, or have the benchmark train your learner."""
    from windsched_bench.leaderboard import entries
    from windsched_bench.leaderboard.learners.entering import enter_learner

    if bool(agents) == bool(learner):
        raise ValueError("give either trained agents or --learner")
    training = _training(track, seeds, time_limit, workers, scheduler)
    scenario = [*(scenario or ()), family] if family else scenario
    if learner:
        if normalisation:
            raise ValueError("--normalisation goes with a zip; a learner returns a whole agent")
        name = Path(learner.rsplit(":", 1)[0]).name.removesuffix(".py") if name is None else name
        options: dict[str, Any] = {"learner": learner, "name": name, "scenario": scenario}
        command = command_line(
            ["enter"], options | {"settings": settings, "track": track, "seeds": seeds}
        )
        with common.working("Training") as progress:
            board = enter_learner(
                out,
                name,
                learner,
                scenario,
                settings=settings,
                told=told,
                redo=redo,
                command=command,
                progress=progress,
                **training,
            )
    else:
        if training or redo or settings:
            raise ValueError("the options for training go with --learner, not with trained agents")
        if name is None:
            raise ValueError("give the row a name with --name")
        options = {"name": name, "scenario": scenario, "normalisation": normalisation}
        command = command_line(["enter", *(agents or ())], options)
        with common.working("Scoring") as progress:
            board = entries.enter(
                out,
                name,
                agents or (),
                scenario,
                normalisation,
                told=told,
                command=command,
                progress=progress,
            )
    columns = (
        [*scenario, *(Path(each).stem for each in scenario)] if scenario else board["scenarios"]
    )
    rows = [row for row in board["rows"] if row["scenario"] in columns]
    names = name, name + entries.ENTERED
    asked = [row for row in rows if row["agent"] in names and (not track or row["track"] in track)]
    report(board, {"page": str(out / "index.html")}, as_json, asked, is_entry=True)


def check_entry(
    folder: Annotated[
        Path, typer.Argument(help="The folder that holds entry.toml. The entry's code is run.")
    ],
    protocol: Annotated[
        str | None,
        option(
            TRAINING,
            "The protocol to score under, such as full-3.",
            metavar="NAME",
            show_default="that of its saved results, or else of the published ones",
        ),
    ] = None,
    scenario: ScenariosOption = None,
    track: TrackOption = None,
    seeds: Annotated[
        int | None, option(TRAINING, "Train only this many of the protocol's seeds.")
    ] = None,
    time_limit: TimeLimitOption = None,
    workers: common.WorkersOption = None,
    scheduler: common.SchedulerOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Check an entry's folder, score the entry afresh, and compare with its saved results."""
    from windsched_bench.leaderboard.submissions import checking

    training = _training(track, seeds, time_limit, workers, scheduler)
    with common.working("Checking") as progress:
        board = checking.check_entry(
            folder, scenario, protocol=protocol, progress=progress, **training
        )
    compared = f"{board['compared']} of {len(board['rows'])} rows had saved results to compare with"
    report(board, {"compared": compared}, as_json, board["rows"])


def _training(*values: Any) -> dict[str, Any]:
    """The options for training that were given, as keywords."""
    given = zip(("tracks", "seeds", "time_limit", "workers", "scheduler"), values, strict=True)
    return {keyword: value for keyword, value in given if value is not None}
