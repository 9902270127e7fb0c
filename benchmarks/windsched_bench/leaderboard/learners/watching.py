"""Notices when a learner uses what windsched knows of the system, which costs it no steps."""

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import windsched_solvers
from windsched_bench.families.scoring import evaluate_family
from windsched_solvers.solving.reference import reference

_CALLS = ("evaluate", "evaluate_replay", "make_policy", "simulate", "solve")
_IS_INSIDE = ContextVar("_IS_INSIDE", default=False)


@contextmanager
def watching_calls() -> Iterator[set[str]]:
    """Collect the names of the solving and scoring calls that are made within the block.

    Each is replaced wherever windsched holds it, so it is seen however it was imported. Calls that
    they make of each other are left out. This is for the learner's own process.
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
