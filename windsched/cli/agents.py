"""The commands that act on one agent: `evaluate`, `train` and `export`."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import windsched_solvers
from windsched.cli import common, families
from windsched.cli.common import OUTPUT, SCENARIO, SIMULATION, option, output_folder
from windsched.cli.data import DataOption, Reading
from windsched.cli.families import FAMILY, FamilyOption
from windsched_bench.algorithms import LEARNERS
from windsched_bench.assignments import parse_assignments
from windsched_gym.files import check_writable

if TYPE_CHECKING:
    from windsched_gym import Family
    from windsched_solvers import Evaluation, ReplayScore

TRAINING = "Training"


def evaluate(
    agent: common.AgentArgument,
    scenario: common.AgentScenarioOption = None,
    fields: common.SetOption = None,
    seed: common.SeedOption = 0,
    normalisation: common.NormalisationOption = None,
    family: FamilyOption = None,
    systems: Annotated[
        int | None, option(FAMILY, "The number of held-out systems to score.", show_default="32")
    ] = None,
    outside: Annotated[
        bool, option(FAMILY, "Also score systems beyond the ranges.", "--outside")
    ] = False,
    picture: Annotated[
        Path | None,
        option(
            OUTPUT,
            "Draw the policy over the optimal one, and where it loses. For a family, draw the gap "
            "against each field. A .png, .svg or .pdf file.",
            metavar="FILE",
        ),
    ] = None,
    workers: common.WorkersOption = None,
    data: DataOption = None,
    split: Annotated[
        str,
        option(
            SCENARIO, "The part of --data to replay: all, train (the first 70%) or test (the rest)."
        ),
    ] = "all",
    as_json: common.JsonOption = False,
    *,
    reading: Reading,
) -> None:
    """Score an agent: its long-run cost, and its gap to the optimum."""
    from windsched_bench.agents.loading import load_agent
    from windsched_gym.envs.replay import replay_errors
    from windsched_solvers.scoring.agents.suitability import ASSUMED_PAPER

    about: dict[str, Any] = {"agent": agent}
    if not data:
        reading.require_unused()
        if split != "all":
            raise ValueError("--split applies to a wind file, and none is given")
    own_family = None if family or scenario or data else _recorded_family(agent)
    on_family: dict[str, Any] = {"systems": systems, "outside": outside or None, "workers": workers}
    if chosen_family := families.chosen_family(family or own_family, scenario, fields):
        if data:
            raise ValueError("--data goes with one scenario, not with a family")
        options = {name: value for name, value in on_family.items() if value is not None}
        options |= {"family": chosen_family, "seed": seed, "normalisation": normalisation}
        return families.score_on_family(agent, about, picture, as_json, options)
    for name in (name for name, value in on_family.items() if value):
        raise ValueError(f"--{name} goes with --family")
    if picture and data:
        raise ValueError("--picture needs the optimum, and none is known for the errors of --data")
    chosen = common.chosen_scenario(scenario or "paper", fields)
    score: Evaluation | ReplayScore
    with common.working("Scoring") as progress, common.naming_agent_errors(agent):
        loaded, own = common.recorded_scenario(agent, scenario, fields, normalisation)
        chosen = own or chosen
        if data:
            series, chosen = reading.read_for(data, own or scenario or "paper", fields)
        if loaded is None:
            loaded = load_agent(agent, chosen, normalisation)
        if data:
            errors = replay_errors(series, chosen, split, lag=reading.lag)
            about |= {"forecast": errors.forecast, "split": split}
            score = windsched_solvers.evaluate_replay(
                loaded, chosen, errors, seed, progress=progress
            )
        elif picture:
            from windsched_bench.leaderboard.pictures import evaluate_and_draw

            title = f"{agent} in {scenario if scenario and not fields else chosen.name}"
            score = evaluate_and_draw(loaded, chosen, seed, picture, title, progress=progress)
            about["picture"] = str(picture)
        else:
            score = windsched_solvers.evaluate(loaded, chosen, seed, progress=progress)
    if scenario is None and own is None:
        score = replace(score, notes=(ASSUMED_PAPER, *score.notes))
    if scenario is not None and not fields:
        score = replace(score, scenario_name=scenario)
    if data and as_json:
        about["reading"] = series.findings
    return _print_score(score, about, as_json)


def train(
    algorithm: Annotated[str, typer.Argument(help=f"One of {', '.join(LEARNERS)}.")] = "ppo",
    scenario: common.ScenarioOption = "paper",
    fields: common.SetOption = None,
    family: FamilyOption = None,
    steps: Annotated[
        int, option(TRAINING, "The training budget, in environment steps.")
    ] = 1_000_000,
    seed: common.SeedOption = 0,
    setting: Annotated[
        list[str] | None,
        option(TRAINING, "Override a tuned hyperparameter. Repeatable.", metavar="NAME=VALUE"),
    ] = None,
    settings_file: Annotated[
        Path | None,
        option(
            TRAINING,
            "Read hyperparameters from a file that tune wrote.",
            "--settings",
            metavar="FILE",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        option(
            OUTPUT,
            "The file in which to save the agent.",
            metavar="FILE",
            show_default="results/ALGORITHM.npz",
        ),
    ] = None,
    tensorboard: common.TensorboardOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Train a Stable-Baselines3 agent, save it, and score it."""
    from windsched_bench.leaderboard.protocol import protocol_seed
    from windsched_bench.training import trainer
    from windsched_bench.training.settings import read_settings

    on_family = families.chosen_family(
        family, None if family and scenario == "paper" else scenario, fields
    )
    chosen = on_family or common.chosen_scenario(scenario, fields)
    settings = read_settings(settings_file) if settings_file else {}
    settings |= parse_assignments(setting or ())
    out = out or Path("results", f"{algorithm}.npz")
    check_writable(out)
    with common.working("Training") as progress:
        agent = trainer.train(
            algorithm,
            chosen,
            steps,
            seed,
            settings=settings,
            tensorboard=tensorboard,
            progress=progress,
        )
        agent.save(out)
    seed = protocol_seed("tuning evaluation")
    about = {"path": out, "training": agent.record} if as_json else {"saved as": str(out)}
    if on_family:
        return families.score_on_family(agent, about, None, as_json, {"seed": seed})
    with common.working("Scoring") as progress:
        score = windsched_solvers.evaluate(agent, None, seed, progress=progress)
    return _print_score(score, about, as_json)


def export(
    agent: common.AgentArgument,
    dataset_id: Annotated[
        str, typer.Argument(help="The dataset's id, such as windsched/optimal-v0.")
    ],
    scenario: common.AgentScenarioOption = None,
    fields: common.SetOption = None,
    episodes: Annotated[int, option(SIMULATION, "The number of episodes, each a week long.")] = 100,
    seed: common.SeedOption = 0,
    root: Annotated[
        Path | None,
        output_folder("The folder that holds the Minari datasets.", show_default="Minari's own"),
    ] = None,
    normalisation: common.NormalisationOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Save an agent's runs as a Minari dataset."""
    from windsched_bench.offline import export_minari

    chosen = common.chosen_scenario(scenario or "paper", fields)
    with common.working("Recording"), common.naming_agent_errors(agent):
        loaded, own = common.recorded_scenario(agent, scenario, fields, normalisation)
        path = export_minari(
            agent if loaded is None else loaded,
            dataset_id,
            own or chosen,
            episodes,
            seed,
            root=root,
            algorithm_name=Path(agent).name,
            normalisation=normalisation if loaded is None else None,
        )
    result = {"dataset_id": dataset_id, "episodes": episodes, "path": path}
    if as_json:
        return common.print_json(result)
    return common.print_facts({name: str(value) for name, value in result.items()})


def _recorded_family(agent: str) -> "Family | None":
    """That of an agent from `train`. Other agents run code when loaded, so are loaded only once."""
    from windsched_bench.agents.network import load_network

    with suppress(OSError, ValueError):
        return load_network(agent).family
    return None


def _print_score(score: "Evaluation | ReplayScore", about: dict[str, Any], as_json: bool) -> None:
    if as_json:
        record = asdict(score)
        names = {"scenario": record.pop("scenario_name"), "scenario_fields": record.pop("scenario")}
        return common.print_json(about | names | record)
    low, high = score.cost_interval
    facts = {"scenario": score.scenario_name}
    facts["cost"] = f"{score.cost:.5e} AWPh per slot (95%: {low:.5e} to {high:.5e})"
    if isinstance(score, windsched_solvers.ReplayScore):
        facts["discarded"] = f"{score.discarded:.3e} AWPh per slot"
        facts["reserve"] = f"{score.reserve:.3e} AWPh per slot"
        facts["slots"] = f"{score.slots:,}, resampled in blocks of {score.block_slots}"
    elif score.gap_interval is not None:
        low, high = score.gap_interval
        facts["optimum"] = f"{score.optimal_cost:.5e} AWPh per slot"
        if score.gap_unit != score.optimal_cost:
            facts["gap's unit"] = f"{score.gap_unit:.5e}, the optimum at a constant price"
        facts["gap"] = f"{score.gap:.3%} (95%: {low:.3%} to {high:.3%})"
    return common.print_facts(about | facts, score.notes)
