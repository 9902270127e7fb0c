"""`evaluate_family`: one agent on many systems, with a process for each core."""

import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from windsched_bench.families.players import Player, player_for
from windsched_bench.families.result import FamilyEvaluation, pool_scores
from windsched_bench.pool import run_jobs
from windsched_gym import Scenario, load_family
from windsched_gym.checks import check_count
from windsched_gym.families import FamilyLike
from windsched_gym.family import HELD_OUT
from windsched_gym.files import PathLike
from windsched_solvers import Evaluation
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.scoring.agents.suitability import own_setting
from windsched_solvers.threads import serial_blas

MAX_STEPS = 65_536
_RUNS = 64  # the warm-up of a large store would take most of the time with more
_ASSUMED = "No family was given and the agent records none, so mixed is assumed."


class _Job(NamedTuple):
    scenario: Scenario
    seed: int
    options: dict[str, Any]


def evaluate_family(
    agent: Any,
    family: FamilyLike = None,
    seed: int = 0,
    *,
    systems: int = HELD_OUT,
    outside: bool = False,
    precision: float = 0.002,
    max_steps: int = MAX_STEPS,
    deterministic: bool = True,
    normalisation: PathLike | None = None,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> FamilyEvaluation:
    """Score an agent on held-out systems of a family, each against its own optimum.

    Args:
        agent: Anything that `evaluate` takes. It sees the family's observations or, if it was made
            for one scenario, those without the context. A function from a scenario to an agent,
            or a built-in policy's name, makes one for each system, which sees no context either.
            "nominal" is the middle system's optimal policy, used everywhere.
        family: A `Family`, a dict, a TOML path or a name. The default is the one that the agent
            records, or else `mixed`.
        seed: Decides the errors, and the draws of a stochastic agent. The systems never change.
        systems: How many of the family's `held_out` systems.
        outside: Also score the systems beyond the ranges, as the result's `outside`.
        precision: As for `evaluate`, in each system.
        max_steps: The most slots to score in each system.
        deterministic: Passed to the agent's `predict`.
        normalisation: For a Stable-Baselines3 zip, the file from `VecNormalize.save`.
        workers: The number of processes. The default is one for each core. With 1, or with an
            agent that cannot be sent to another process, the work is done in this one.
        progress: Called with the share of the work that is done. By default that is told on
            standard error every few seconds.

    Returns:
        The mean gap, the worst gap, and each system's score.

    Examples:
        >>> from windsched import Family
        >>> family = Family("small", {"reserve_weight": (1, 4)})
        >>> score = evaluate_family("nominal", family, systems=2, max_steps=1, workers=1)
        >>> 0 < score.gap < score.worst_gap < 0.1
        True
    """
    chosen, assumed = _chosen_family(agent, family)
    find = partial(player_for, agent, chosen, normalisation)
    player, inside = find(), chosen.held_out(systems)
    scenarios = inside + (chosen.outside() if outside else [])
    seeds = np.random.SeedSequence(check_count("seed", seed, 0)).generate_state(len(scenarios))
    options = {"precision": precision, "max_steps": max_steps, "deterministic": deterministic}
    jobs = [_Job(each, own, options) for each, own in zip(scenarios, seeds.tolist(), strict=True)]
    report, scores = progress or _progress_lines(), {}
    # A name is sent as it is, since what it names may be of a module that workers cannot import.
    portable = find if isinstance(agent, str | os.PathLike) else player
    for index, score in _scores(player, portable, jobs, workers):
        scores[index] = score
        report(len(scores) / len(jobs))
    ordered = [scores[index] for index in range(len(jobs))]
    result = pool_scores(chosen, ordered[: len(inside)], (*assumed, *player.notes))
    if beyond := ordered[len(inside) :]:
        return replace(result, outside=replace(pool_scores(chosen, beyond), family_interval=None))
    return result


def _progress_lines() -> Callable[[float], None]:
    times = [time.monotonic()]

    def report(share: float) -> None:
        if time.monotonic() > times[-1] + 5 and share < 1:
            times.append(time.monotonic())
            print(f"Scoring the family's systems: {share:.0%}", file=sys.stderr, flush=True)

    return report


def _chosen_family(agent: Any, family: FamilyLike) -> tuple[Any, tuple[str, ...]]:
    if family is not None:
        return load_family(family), ()
    if isinstance(agent, str | os.PathLike) and os.path.isfile(agent):
        with suppress(ValueError):  # a zip is loaded for a family, and records none
            agent = player_for(agent, load_family()).agent
    if (own := own_setting(agent)) is None or isinstance(own, Scenario):
        return load_family(), (_ASSUMED,)
    return own, ()


def _scores(
    player: Player, portable: Any, jobs: Sequence[_Job], workers: int | None
) -> Iterator[tuple[int, Evaluation]]:
    """Each job's score. What fails in a worker is done here, so that its error is seen whole."""
    order = sorted(range(len(jobs)), key=lambda index: -warm_up_slots(jobs[index].scenario))
    waiting, packed = {index: jobs[index] for index in order}, None
    if len(jobs) > 1 and (workers is None or check_count("workers", workers, 1, 1024) > 1):
        with suppress(Exception):
            packed = cloudpickle.dumps(portable)
    if packed is not None:
        with tempfile.TemporaryDirectory() as folder, _without_main_script():
            (path := Path(folder, "agent")).write_bytes(packed)
            work = partial(_score_in_worker, path)
            for place, score in run_jobs(work, [*waiting.values()], workers):
                if score is None:
                    break
                del waiting[order[place]]
                yield order[place], score
    for index, job in waiting.items():
        yield index, _score(player, job)


@contextmanager
def _without_main_script() -> Iterator[None]:
    """Keep new workers from running the user's script again. They get the agent by value."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _score_in_worker(path: Path, job: _Job) -> Evaluation | None:
    try:
        player = pickle.loads(path.read_bytes())
        player = player if isinstance(player, Player) else player()
        if torch := sys.modules.get("torch"):
            torch.set_num_threads(1)
        return _score(player, job)
    except (Exception, SystemExit):
        return None


def _score(player: Player, job: _Job) -> Evaluation:
    with serial_blas():
        return player.score(job.scenario, job.seed, runs=_RUNS, **job.options)
