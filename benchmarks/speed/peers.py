"""The paper's chain, handed to mdpsolver and pymdptoolbox."""

import statistics
from typing import NamedTuple

import mdpsolver
import mdptoolbox.mdp
import numpy as np

from clock import seconds_of
from windsched_solvers.mdp.banded import windows
from windsched_solvers.models.paper_chain import PaperChain

TOLERANCE = 1e-9


class PeerRun(NamedTuple):
    """A peer's time to solve, and the exact gain of the policy that it found."""

    name: str
    seconds: float
    gain: float


def dense_transitions(chain: PaperChain) -> np.ndarray:
    """Probabilities by action, state and next state."""
    size = chain.levels.size
    dense = np.zeros((chain.offsets.size, size, size))
    for state, targets in enumerate(windows(np.arange(size), chain.down, chain.up)):
        np.add.at(dense[:, state].T, targets, chain.kernel.T)
    return dense


def _gain(chain: PaperChain, dense: np.ndarray, policy: list[int]) -> float:
    states = np.arange(chain.levels.size)
    stationary = np.linalg.solve(
        (np.eye(states.size) - dense[policy, states] + 1).T, np.ones(states.size)
    )
    return float(stationary @ chain.costs[states, policy])


def fastest_mdpsolver(chain: PaperChain, dense: np.ndarray) -> PeerRun:
    """The best of mdpsolver's algorithms and settings for the average criterion, solve only."""
    reached = [np.flatnonzero(dense[:, state].any(axis=0)) for state in range(chain.levels.size)]
    model = {
        "rewards": (-chain.costs).tolist(),
        "tranMatProbs": [dense[:, state, found].tolist() for state, found in enumerate(reached)],
        "tranMatColumns": [[found.tolist()] * chain.offsets.size for found in reached],
    }

    def run(algorithm: str, sweeps: int, parallel: bool) -> PeerRun:
        solver = mdpsolver.model()
        solver.mdp(**model)
        options = {"criterion": "average", "parIterLim": sweeps, "parallel": parallel}
        seconds = seconds_of(lambda: solver.solve(algorithm, TOLERANCE, **options))
        name = f"mdpsolver {algorithm}" + f", {sweeps} sweeps" * (algorithm == "mpi")
        return PeerRun(
            name + ", parallel" * parallel, seconds, _gain(chain, dense, solver.getPolicy())
        )

    settings = [("vi", 100, True)] + [
        (algorithm, sweeps, parallel)
        for algorithm, sweeps in [("pi", 100), ("mpi", 100), ("mpi", 300), ("mpi", 1000)]
        for parallel in (True, False)
    ]
    best = min(settings, key=lambda setting: run(*setting).seconds)
    runs = [run(*best) for _ in range(5)]
    return runs[0]._replace(seconds=statistics.median(each.seconds for each in runs))


def pymdptoolbox(chain: PaperChain, dense: np.ndarray) -> PeerRun:
    """Its one solver for the average criterion, run only."""
    solver = mdptoolbox.mdp.RelativeValueIteration(dense, -chain.costs, TOLERANCE, max_iter=10**6)
    seconds = seconds_of(solver.run)
    return PeerRun(
        "pymdptoolbox relative value iteration", seconds, _gain(chain, dense, list(solver.policy))
    )
