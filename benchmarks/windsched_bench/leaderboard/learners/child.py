"""The process in which a user's learner trains and is scored. `supervision` starts it."""

import functools
import inspect
import json
import os
import pickle
import random
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TextIO

import numpy as np

import windsched_solvers
from windsched_bench.agents.loading import AgentNotFoundError
from windsched_bench.families.scoring import evaluate_family
from windsched_bench.leaderboard.learners.code import Code
from windsched_bench.leaderboard.learners.reporting import Reporter
from windsched_bench.leaderboard.records import HYPERPARAMETERS
from windsched_bench.leaderboard.runs import Run, execute
from windsched_bench.training.budget import Budget
from windsched_bench.training.counted import EnvMaker
from windsched_bench.writers import as_plain
from windsched_gym.extras import MissingExtraError
from windsched_solvers.scoring.actors import Agent
from windsched_solvers.solving.reference import reference
from windsched_solvers.solving.refinement import NoOptimumError

_CALLS = ("evaluate", "evaluate_replay", "make_policy", "simulate", "solve")
_IS_INSIDE = ContextVar("_IS_INSIDE", default=False)


def main(scratch: Path) -> None:
    """Do the run on standard input. What the learner prints goes to standard error."""
    try:
        run, code = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):  # the command was stopped while it sent the run
        return
    answers, lifeline = os.fdopen(os.dup(1), "w"), os.dup(0)
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    setting = run.task.setting
    if setting == setting.middle:  # a family's systems are solved as they are scored
        with suppress(NoOptimumError):
            reference(setting)
    envs = setting.make_vector_env(1)
    envs.reset()
    envs.step([[0.0]])  # compiles it, before the learner's time starts
    calls: list[str] = []
    reporters: list[Reporter] = []

    def learn(budget: Budget) -> Agent:
        score = run.task.rough_gap if run.has_curve else None
        reporters.append(reporter := Reporter(budget, score, lambda: _reporting(answers)))
        _send(answers, stage="training")
        with _watching_calls() as called:
            agent = _train(run, code, budget, scratch, reporter.report)
        reporter.close()
        calls.extend(sorted(called))
        _send(answers, stage="scoring")
        return agent

    try:
        record = execute(run, learn).record
        record.calls = calls
        for reporter in reporters:
            reporter.add_to(record)
        _send(answers, record=as_plain(record))
    except (AgentNotFoundError, MissingExtraError) as error:
        _send(answers, not_found=str(error))


def _train(
    run: Run, code: Code, budget: Budget, scratch: Path, report: Callable[[Agent], None]
) -> Agent:
    learner, seed = code.load(scratch), run.training_seed
    assert seed is not None
    keywords = ({"report": report} if _takes_report(learner) else {}) | run.keywords
    if HYPERPARAMETERS in run.settings:
        _check_settings(learner, keywords)
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002  (a learner may draw from it)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
    try:
        agent = learner(EnvMaker(budget, seed), budget.steps, seed, **keywords)
    except Exception:
        if budget.refusal is None:
            traceback.print_exc()
            raise
    if budget.refusal is not None:
        raise budget.refusal
    if agent is None:
        raise TypeError("the learner returned None; it must return the trained agent")
    return agent


def _check_settings(learner: Any, keywords: dict[str, Any]) -> None:
    """End the whole command if the settings do not fit, since every run would fail alike."""
    if inspect.isfunction(learner):
        try:
            inspect.signature(learner, follow_wrapped=False).bind(None, None, None, **keywords)
        except TypeError as error:
            raise AgentNotFoundError(f"the settings do not fit the learner: {error}") from None


def _takes_report(learner: Any) -> bool:
    """Whether it names that parameter, after the three that every learner has."""
    try:
        parameters = list(inspect.signature(learner).parameters.values())
    except (TypeError, ValueError):  # a compiled function may not say
        return False
    return any(
        each.name == "report" and (place > 2 or each.kind is each.KEYWORD_ONLY)
        for place, each in enumerate(parameters)
    )


@contextmanager
def _reporting(answers: TextIO) -> Iterator[None]:
    """Stop the learner's clock, and count no call as the learner's."""
    _send(answers, stage="reporting")
    token = _IS_INSIDE.set(True)
    try:
        yield
    finally:
        _IS_INSIDE.reset(token)
        _send(answers, stage="training")


@contextmanager
def _watching_calls() -> Iterator[set[str]]:
    """Collect the names of the solving and scoring calls that are made within the block.

    Each is replaced wherever windsched holds it, so it is seen however it was imported. Calls that
    they make of each other are left out.
    """
    called: set[str] = set()
    functions = {name: getattr(windsched_solvers, name) for name in _CALLS}
    functions |= {"RegretWrapper": reference, "evaluate_family": evaluate_family}
    stand_ins = {id(each): _watched(each, name, called) for name, each in functions.items()}
    for name, module in list(sys.modules.items()):
        if name.startswith("windsched"):
            held = vars(module)
            held.update({k: stand_ins[id(v)] for k, v in held.items() if id(v) in stand_ins})
    try:
        yield called
    finally:
        _IS_INSIDE.set(True)  # the calls from here on are the benchmark's own


def _watched(function: Callable[..., Any], name: str, called: set[str]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if not _IS_INSIDE.get():
            called.add(name)
        token = _IS_INSIDE.set(True)
        try:
            return function(*args, **kwargs)
        finally:
            _IS_INSIDE.reset(token)

    return call


def _send(answers: TextIO, **message: Any) -> None:
    print(json.dumps(message), file=answers, flush=True)


def _end_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
