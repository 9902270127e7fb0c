"""Solving, scoring and stepping where the price varies, each beside a yardstick."""

import os
import tempfile
from collections.abc import Callable, Iterator
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import peers
import windsched
from clock import in_new_process, in_turn
from races import Result, agree, forms_agree, stepper
from windsched_solvers.models.paper_chain import PaperChain
from windsched_solvers.solving.reference import reference

_OPTIMUM, _MOST_BYTES = -1.4707e-3, 1e9
_STEPS = 3 * 512 * 768  # whole rounds of `evaluate` in both scenarios


def measure() -> Iterator[Result]:
    """A solve of `market` from empty caches, a score there, and a step of 4,096 copies."""
    chain = PaperChain(windsched.Scenario(capacity=0.5), 0.001)
    peer = peers.fastest_mdpsolver(chain, peers.dense_transitions(chain))
    gains = []

    def cold_solve() -> None:
        reference.cache_clear()
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, WINDSCHED_CACHE=empty):
            gains.append(windsched.solve("market", progress=lambda _: None).gain)

    [seconds] = in_turn(cold_solve, repeats=3)
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, WINDSCHED_CACHE=empty):
        [process] = in_new_process("windsched.solve('market')", "import windsched")
    if process.peak > _MOST_BYTES:
        raise AssertionError(f"the solve took {process.peak / 1e6:.0f} MB")
    facts = f"{agree('gain and reference', gains[-1], _OPTIMUM, 5e-4)}; {process.peak / 1e6:.0f} MB"
    yield Result("optimal for market", seconds, "that mdpsolver run", peer.seconds, 1 / 10, facts)

    ours, theirs = in_turn(*map(_scorer, ("market", "paper")), repeats=3)
    work = f"a small network scored on {_STEPS:,} steps of market"
    yield Result(work, ours, "the same in paper", theirs, 1 / 3, "")

    ours, theirs = in_turn(
        stepper(gym.make_vec("WindStorage-v0", 4096, scenario="market"), 1500),
        stepper(gym.make_vec("CartPole-v1", 4096), 1500),
    )
    work = "a step of 4096 environments, in market"
    yield Result(work, ours / 1500, "CartPole-v1", theirs / 1500, 1.2, forms_agree("market"))


def _scorer(name: str) -> Callable[[], None]:
    """Scores a steering rule, plus an untrained network with two layers of 32."""
    rng, width = np.random.default_rng(0), windsched.observation_layout(name).width
    shapes = (width, 32), (32, 32), (32, 1)
    first, second, last = (rng.normal(0, 0.1, shape).astype(np.float32) for shape in shapes)

    def agent(seen: np.ndarray) -> np.ndarray:
        return np.tanh(np.tanh(seen @ first) @ second) @ last + 0.25 * (0.6 - seen[:, :1])

    def score() -> None:
        steps = windsched.evaluate(agent, name, precision=1e-9, max_steps=_STEPS).steps
        if steps != _STEPS:
            raise AssertionError(f"{steps} steps were scored in {name}")

    return score
