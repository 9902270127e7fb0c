"""The systems that settings are tuned on. None is published, or held out from `mixed`."""

import numpy as np

from windsched_bench.algorithms import Settings
from windsched_bench.leaderboard.protocol import Protocol, protocol_seed
from windsched_bench.leaderboard.records import Record
from windsched_bench.leaderboard.tasks import Agents, ScenarioTask
from windsched_bench.training.budget import Budget
from windsched_gym import FAMILIES, Scenario

_DRAWS = np.random.default_rng(protocol_seed("tuning"))

SYSTEMS = {
    "lead": Scenario(
        capacity=0.2, reserve_weight=3, error_rate=55, error_correlation=0.65, lead_slots=3
    ),
    "mixed_1": FAMILIES["mixed"].sample(_DRAWS),
    "volatility": Scenario(
        capacity=0.2,
        reserve_weight=6,
        error_rate=45,
        volatility_response=0.13,
        volatility_persistence=0.82,
    ),
    "mixed_2": FAMILIES["mixed"].sample(_DRAWS),
}
"""By name, in the order in which a trial meets them."""

STAGES = (1, 2, len(SYSTEMS))
"""After this many systems a trial may be pruned, or is complete."""


class TuningTask(ScenarioTask):
    """One of `SYSTEMS`. It has seeds of its own, and needs only a final score."""

    evaluation_seed = protocol_seed("tuning evaluation")

    def training_seed(self, index: int) -> int:
        return protocol_seed("tuning", index)

    def budget(self, track: int, seed: int) -> Budget:
        return Budget(self.setting, track)

    def add_results(self, record: Record, agents: Agents, settings: Settings) -> None:
        record.scores = [self.score(record.protocol, agents[record.track], record.track, None)]


def tuning_protocol(steps: int) -> Protocol:
    """How a trial's run of that many steps is scored."""
    return Protocol(
        "tuning-1", (), 1, tuple(SYSTEMS), (steps,), precision=0.002, max_steps=250_000, tracks=True
    )
