"""The frozen protocols. A change to any number here takes a new version."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from windsched_gym.checks import check_choice, check_count
from windsched_gym.families import Setting, load_setting
from windsched_gym.wind import ForecastErrors

_FIRST_POLICIES = (
    "optimal",
    "paper",
    "dynamic-offset",
    "proportional",
    "fixed-offset",
    "fixed-level",
    "zero",
)

MAX_SEEDS = 1000
_ROOT_SEED = 20150202
_PURPOSES = ("tuning", "training", "evaluation", "tuning evaluation", "tuning trials")


@dataclass(frozen=True)
class Protocol:
    """What a leaderboard trains, and how it scores.

    Attributes:
        version: Results of different versions are never shown together.
        algorithms: The learners that are trained.
        training_seeds: Training runs for each algorithm and scenario, in the longest track.
        scenarios: The names of the scenarios.
        checkpoints: The environment steps after which learners are scored.
        precision: The width asked of each score's interval, as in `evaluate`.
        max_steps: The most slots scored at the last checkpoint.
        early_max_steps: The most at earlier ones, where seeds differ by far more than the noise.
        real_errors: Whether agents are trained and scored on a wind file.
        policies: The built-in policies that are ranked.
        tracks: Whether each checkpoint is a track, with runs and settings of its own. Otherwise
            one run passes through them all, and is ranked by the last.
        standard: Whether "ppo", "sac", "td3" and "dqn" have the settings from `windsched tune`.
            Otherwise theirs are tailored to each scenario.
        families: The names of the families that have a column.
        curve_percents: When a built-in learner is scored for its learning curve, in percent of its
            run. Those scores rank nothing.
        discount_gaps: Whether a learner with a discount gets, beside its own gap, that of the
            policy which is optimal at that discount.
        edition: Which standard settings, as in `standard_settings`.
        early_training_seeds: Training runs in each shorter track, if that has another number.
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
    policies: tuple[str, ...] = _FIRST_POLICIES
    tracks: bool = False
    standard: bool = False
    families: tuple[str, ...] = ()
    curve_percents: tuple[int, ...] = ()
    discount_gaps: bool = False
    edition: int = 3
    early_training_seeds: int | None = None

    @property
    def columns(self) -> dict[str, Setting]:
        """The scenarios and then the families, by name."""
        return {name: load_setting(name) for name in (*self.scenarios, *self.families)}

    @property
    def name(self) -> str:
        """The version of the protocol that this one was customised from, or else its own."""
        return self.version.partition("+")[0]

    @property
    def budgets(self) -> tuple[int, ...]:
        """The lengths of the training runs, in environment steps."""
        return self.checkpoints if self.tracks else self.checkpoints[-1:]

    def seeds_in(self, track: int | None) -> int:
        """The number of training runs in a track.

        Args:
            track: Its environment steps. None stands for the longest.

        Returns:
            The runs for each algorithm and scenario.

        Examples:
            >>> [FULL_4.seeds_in(steps) for steps in FULL_4.budgets]
            [10, 5]
        """
        is_early = track in self.budgets[:-1]
        return (is_early and self.early_training_seeds) or self.training_seeds

    def customised(self, steps: int | None = None, seeds: int | None = None) -> "Protocol":
        """Change the length of training or the number of seeds.

        Args:
            steps: The environment steps to train for. That is then the only track.
            seeds: The training runs for each algorithm and scenario, in every track.

        Returns:
            The changed protocol, under a version of its own.

        Examples:
            >>> FULL.customised(seeds=10).version
            'full-1+seeds10'
        """
        changed = self
        if steps is not None and (check_count("steps", steps),) != self.budgets:
            earlier = [] if self.tracks else [mark for mark in self.checkpoints if mark < steps]
            version, marks = f"{self.version}+steps{steps}", (*earlier, steps)
            changed = replace(self, version=version, checkpoints=marks, early_training_seeds=None)
        counts = set(map(changed.seeds_in, changed.budgets))
        if seeds is not None and {check_count("seeds", seeds, 1, MAX_SEEDS)} != counts:
            version = f"{changed.version}+seeds{seeds}"
            return replace(
                changed, version=version, training_seeds=seeds, early_training_seeds=None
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
"""The first quick protocol, `quick-1`: PPO from one seed, in four scenarios.

It is not the default. `PROTOCOLS` has that, and every other version.
"""

FULL = Protocol("full-1", ("ppo", "sac", "td3", "dqn"), training_seeds=5)
"""The first full protocol, `full-1`: four learners from five seeds each, in four scenarios.

It is not the newest. `PROTOCOLS` has that, and every other version.
"""

FULL_2 = Protocol(
    "full-2",
    ("ppo", "sac", "td3", "dqn", "ppo-memory"),
    training_seeds=5,
    scenarios=("paper", "small", "lossy", "correlated", "delayed", "volatile", "hidden"),
    checkpoints=(100_000, 1_000_000),
    precision=0.002,
    max_steps=1_000_000,
    early_max_steps=250_000,
    policies=(*_FIRST_POLICIES, "mpc", "pathwise"),
    tracks=True,
)

QUICK_2 = replace(
    FULL_2,
    version="quick-2",
    algorithms=("ppo",),
    training_seeds=1,
    checkpoints=(100_000,),
    max_steps=130_000,
    early_max_steps=130_000,
)

FULL_3 = replace(
    FULL_2,
    version="full-3",
    algorithms=("ppo", "sac", "td3", "dqn", "recurrent-ppo", "ppo-tailored", "ppo-memory"),
    standard=True,
    families=("mixed",),
    curve_percents=(10, 20, 35, 60),
)

QUICK_3 = replace(
    QUICK_2,
    version="quick-3",
    policies=(*_FIRST_POLICIES, "mpc"),
    standard=True,
    curve_percents=FULL_3.curve_percents,
)

FULL_4 = replace(
    FULL_3,
    version="full-4",
    algorithms=("ppo", "sac", "td3", "dqn", "recurrent-ppo"),
    scenarios=(*FULL_3.scenarios, "daily", "market"),
    discount_gaps=True,
    edition=4,
    early_training_seeds=10,
)

QUICK_4 = replace(
    QUICK_3,
    version="quick-4",
    scenarios=(*QUICK_3.scenarios, "market"),
    discount_gaps=True,
    edition=4,
)

PROTOCOLS = {
    each.version: each for each in (QUICK_4, FULL_4, QUICK_3, FULL_3, QUICK_2, FULL_2, QUICK, FULL)
}
"""The protocols by name, newest first. `quick-4` is the default."""


def named_protocol(name: str) -> Protocol:
    """The protocol of that name."""
    check_choice("protocol", name, PROTOCOLS)
    return PROTOCOLS[name]


def protocol_seed(purpose: str, index: int = 0) -> int:
    """Seed number `index` for one of the purposes, such as "training" or "tuning evaluation".

    Seeds come from one `SeedSequence`, so no two are neighbours. That matters because Gymnasium
    and Stable-Baselines3 give sub-environment i the seed `seed + i`.
    """
    sequence = np.random.SeedSequence(_ROOT_SEED, spawn_key=(_PURPOSES.index(purpose), index))
    return int(sequence.generate_state(1)[0] >> 1)
