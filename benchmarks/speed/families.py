"""A family's environments beside CartPole's, their memory, and the time of a score."""

import os
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import windsched
from clock import in_turn
from races import Result, stepper

ID = "WindStorageFamily-v0"
_SCORE_SECONDS = 30


def measure() -> Iterator[Result]:
    """A step of 4,096 copies with its resets, and a small network on the 32 held-out systems."""
    ours, theirs = in_turn(*(stepper(gym.make_vec(n, 4096), 1500) for n in (ID, "CartPole-v1")))
    work = "a step of 4096 environments, in the family mixed"
    yield Result(work, ours / 1500, "CartPole-v1", theirs / 1500, 1.2, _memory_stays())
    agent = windsched.train("ppo", "mixed", steps=50_000)
    windsched.evaluate_family(agent, systems=4, workers=1)  # compiles
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, WINDSCHED_CACHE=empty):
        started = time.perf_counter()
        score = windsched.evaluate_family(agent, progress=lambda _: None)
        seconds = time.perf_counter() - started
    work = "a small network scored on 32 systems, solves included"
    yield Result(work, seconds, "the limit", _SCORE_SECONDS, 1, f"mean gap {score.gap:.0%}")


def _memory_stays() -> str:
    envs, held = gym.make_vec(ID, 4096, max_episode_steps=2), []
    envs.reset(seed=0)
    tracemalloc.start()
    for episodes in (20, 200):
        for _ in range(3 * episodes):
            envs.step(np.zeros((4096, 1)))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    if held[1] > 1.05 * held[0]:
        raise AssertionError(f"memory grew from {held[0]} to {held[1]} bytes")
    return f"memory after ten times the episodes: {held[1] / held[0]:.2f} times"
