"""The process in which a user's learner trains and is scored. `supervision` starts it."""

import json
import os
import pickle
import random
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from windsched_bench.agents.loading import AgentNotFoundError
from windsched_bench.leaderboard.learners.supervision import Job
from windsched_bench.leaderboard.learners.watching import watching_calls
from windsched_bench.leaderboard.runs import execute
from windsched_bench.training.budget import Budget
from windsched_bench.training.counted import EnvMaker
from windsched_gym import Family
from windsched_gym.envs.family_vector import WindStorageFamilyVectorEnv
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_gym.extras import MissingExtraError
from windsched_solvers.scoring.actors import Agent
from windsched_solvers.solving.reference import reference
from windsched_solvers.solving.refinement import NoOptimumError


def main(scratch: Path) -> None:
    """Do the job on standard input. What the learner prints goes to standard error."""
    try:
        job: Job = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):  # the command was stopped while it sent the job
        return
    answers, lifeline = os.fdopen(os.dup(1), "w"), os.dup(0)
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    kind: Any = WindStorageFamilyVectorEnv
    if not isinstance(job.run.scenario, Family):
        kind = WindStorageVectorEnv
        with suppress(NoOptimumError):
            reference(job.run.scenario)
    envs = kind(1, job.run.scenario)
    envs.reset()
    envs.step([[0.0]])  # compiles it, before the learner's time starts
    calls: list[str] = []

    def learn(budget: Budget) -> Agent:
        _send(answers, stage="training")
        with watching_calls() as called:
            agent = _train(job, budget, scratch)
        calls.extend(sorted(called))
        _send(answers, stage="scoring")
        return agent

    try:
        _send(answers, record=execute(job.run, learn).record | {"calls": calls})
    except (AgentNotFoundError, MissingExtraError) as error:
        _send(answers, not_found=str(error))


def _train(job: Job, budget: Budget, scratch: Path) -> Agent:
    learner, seed = job.code.load(scratch), job.run.training_seed
    assert seed is not None
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002  (a learner may draw from it)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
    try:
        agent = learner(EnvMaker(budget, seed), budget.steps, seed, **job.keywords or {})
    except Exception:
        if budget.refusal is None:
            traceback.print_exc()
            raise
    if budget.refusal is not None:
        raise budget.refusal
    if agent is None:
        raise TypeError("the learner returned None; it must return the trained agent")
    return agent


def _send(answers: TextIO, **message: Any) -> None:
    print(json.dumps(message), file=answers, flush=True)


def _end_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
