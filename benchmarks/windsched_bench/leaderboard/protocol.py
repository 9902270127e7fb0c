"""The frozen protocols. A change to any number here takes a new version."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from windsched_gym.checks import check_count
from windsched_gym.wind import ForecastErrors

# The policies that a protocol ranks unless others are asked for.
POLICIES = (
    "optimal",
    "paper",
    "dynamic-offset",
    "proportional",
    "fixed-offset",
    "fixed-level",
    "zero",
)

_ROOT_SEED = 20150202
_PURPOSES = ("tuning", "training", "evaluation", "tuning evaluation")


@dataclass(frozen=True)
class Protocol:
    """What a leaderboard trains, and how it scores.

    Attributes:
        version: Results of different versions are never shown together.
        algorithms: The learners that are trained.
        training_seeds: Training runs for each algorithm and scenario.
        scenarios: The names of the scenarios.
        checkpoints: The environment steps at which each run is scored. The last is the headline.
        precision: The width asked of each score's interval, as in `evaluate`.
        max_steps: The most slots scored at the last checkpoint.
        early_max_steps: The most at earlier ones, where seeds differ by far more than the noise.
        real_errors: Whether agents are trained and scored on a wind file.
    """

    version: str
    algorithms: tuple[str, ...]
    training_seeds: int
    scenarios: tuple[str, ...] = ("paper", "small", "lossy", "correlated")
    checkpoints: tuple[int, ...] = (10_000, 100_000, 1_000_000)
    precision: float = 0.0008
    max_steps: int = 8_000_000
    early_max_steps: int = 500_000
    real_errors: bool = False

    def customised(self, steps: int | None = None, seeds: int | None = None) -> "Protocol":
        """Change the length of training or the number of seeds.

        Args:
            steps: The environment steps to train for.
            seeds: The training runs for each algorithm and scenario.

        Returns:
            The changed protocol, under a version of its own.

        Examples:
            >>> FULL.customised(seeds=10).version
            'full-1+seeds10'
        """
        changed = self
        if steps is not None and check_count("steps", steps) != self.checkpoints[-1]:
            checkpoints = (*(mark for mark in self.checkpoints if mark < steps), steps)
            changed = replace(self, version=f"{self.version}+steps{steps}", checkpoints=checkpoints)
        if seeds is not None and check_count("seeds", seeds, 1, 1000) != self.training_seeds:
            changed = replace(
                changed, version=f"{changed.version}+seeds{seeds}", training_seeds=seeds
            )
        return changed

    def on_data(self, errors: ForecastErrors) -> "Protocol":
        """Train and score on real errors.

        Args:
            errors: From `forecast_errors`.

        Returns:
            This protocol, under a version that belongs to those errors alone.
        """
        digest = hashlib.sha256(errors.values.astype(np.float32).tobytes()).hexdigest()[:8]
        return replace(self, version=f"{self.version}+data{digest}", real_errors=True)


QUICK = Protocol("quick-1", ("ppo",), training_seeds=1)
"""The default protocol: PPO, from one seed."""

FULL = Protocol("full-1", ("ppo", "sac", "td3", "dqn"), training_seeds=5)
"""The protocol of the published results: four learners, from five seeds each."""


def protocol_seed(purpose: str, index: int = 0) -> int:
    """Seed number `index` for "tuning", "training", "evaluation" or "tuning evaluation".

    Seeds come from one `SeedSequence`, so no two are neighbours. That matters because Gymnasium
    and Stable-Baselines3 give sub-environment i the seed `seed + i`.
    """
    sequence = np.random.SeedSequence(_ROOT_SEED, spawn_key=(_PURPOSES.index(purpose), index))
    return int(sequence.generate_state(1)[0] >> 1)
