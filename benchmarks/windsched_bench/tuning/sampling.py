"""Where a new trial's parameters come from: an even opening, and then Optuna's TPE sampler.

A proposal depends only on the track, the trial's number and the trials before it.
"""

import math
import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from windsched_bench.leaderboard.protocol import protocol_seed
from windsched_bench.tuning.spaces import Distribution, allows
from windsched_bench.tuning.table import Trial

OPENING = 8
"""The trials that are spread evenly over the space, before the sampler takes over."""

ROUND = 4
"""The trials of each later round. The last of them takes the categorical choices that have been
used least, since the sampler would otherwise keep those of the opening's one best trial."""

TPE_OPTIONS: dict[str, Any] = {
    "n_startup_trials": 0,
    "n_ei_candidates": 8,
    "multivariate": True,
    "group": False,
    "constant_liar": True,
}
"""All the sampler's options that are not deprecated. Optuna 4 and 5 have different defaults."""

_MOST_REJECTIONS = 3  # after which a choice counts as tried


class Proposal:
    """Chooses the parameters of one trial, as the space asks for them.

    Args:
        steps: The length of the search's runs.
        ended: The trials of earlier rounds.
        running: Those of this round that were drawn before it.
        preferred: Values to take wherever the space allows them.
    """

    def __init__(
        self,
        steps: int,
        ended: Sequence[Trial],
        running: Sequence[Trial],
        preferred: Mapping[str, Any] | None = None,
    ) -> None:
        self._steps, self._ended, self._running = steps, ended, running
        self._number, self._preferred = len(ended) + len(running), preferred or {}
        self._rng = np.random.default_rng([protocol_seed("tuning trials", self._number), steps])
        self._chosen: dict[str, Any] = {}  # the categorical parameters so far

    def __call__(self, name: str, distribution: Distribution) -> Any:
        is_opening = not any(trial.gaps for trial in self._ended)
        if name in self._preferred and allows(distribution, self._preferred[name]):
            value = self._preferred[name]
        elif "choices" in distribution:
            value = self._least_used(name, distribution["choices"])
            is_challenger = len(self._running) == ROUND - 1
            if not is_opening and not is_challenger and self._uses(name, value) >= 1:
                value = self._from_tpe(name, distribution)
        else:
            value = (self._spread if is_opening else self._from_tpe)(name, distribution)
        if "choices" in distribution:
            self._chosen[name] = value
        return value

    def _with(self, name: str, choice: Any) -> list[Trial]:
        earlier = (*self._ended, *self._running)
        return [t for t in earlier if name in t.parameters and t.parameters[name] == choice]

    def _uses(self, name: str, choice: Any) -> float:
        trials = self._with(name, choice)
        rejected = sum(trial.is_rejected for trial in trials)
        return len(trials) - rejected + rejected / _MOST_REJECTIONS

    def _least_used(self, name: str, choices: Sequence[Any]) -> Any:
        """Of the least used choices, the one that has least often met this trial's others."""

        def meetings(choice: Any) -> list[int]:
            trials = self._with(name, choice)
            counts = (
                sum(trial.parameters.get(other) == own for trial in trials)
                for other, own in self._chosen.items()
            )
            return sorted(counts, reverse=True)

        shuffled = [choices[index] for index in self._rng.permutation(len(choices))]
        return min(shuffled, key=lambda choice: (int(self._uses(name, choice)), meetings(choice)))

    def _spread(self, name: str, distribution: Distribution) -> Any:
        """A Latin hypercube: each opening trial has a part of the range to itself."""
        seed = [protocol_seed("tuning trials"), self._steps, zlib.crc32(name.encode())]
        part = np.random.default_rng(seed).permutation(OPENING)[self._number % OPENING]
        share = float(part + self._rng.random()) / OPENING
        low, high, step = (distribution[key] for key in ("low", "high", "step"))
        first, last = (low - step / 2, high + step / 2) if step else (low, high)
        if distribution["log"]:
            value = first * (last / first) ** share
        else:
            value = first + share * (last - first)
        return min(max(low + round((value - low) / step) * step if step else value, low), high)

    def _from_tpe(self, name: str, distribution: Distribution) -> Any:
        """The sampler knows a choice by its index, so choices may be of any type."""
        if choices := distribution.get("choices"):
            return choices[self._asked.suggest_categorical(name, range(len(choices)))]
        is_whole = isinstance(distribution["low"], int)
        suggest = self._asked.suggest_int if is_whole else self._asked.suggest_float
        return suggest(name, **distribution)

    @cached_property
    def _asked(self) -> optuna.Trial:
        sampler = optuna.samplers.TPESampler(seed=int(self._rng.integers(2**31)), **TPE_OPTIONS)
        study = optuna.create_study(sampler=sampler)
        study.add_trials(_frozen(trial, False) for trial in self._ended)
        study.add_trials(_frozen(trial, not trial.is_rejected) for trial in self._running)
        return study.ask()


def _frozen(trial: Trial, is_running: bool) -> FrozenTrial:
    """The trial for the sampler, which ranks pruned trials by how far they came, then by gap."""
    parameters, distributions = dict(trial.parameters), dict[str, BaseDistribution]()
    for name, own in trial.distributions.items():
        if choices := own.get("choices"):
            parameters[name] = choices.index(parameters[name])
            distributions[name] = CategoricalDistribution(range(len(choices)))
        else:
            kind = IntDistribution if isinstance(own["low"], int) else FloatDistribution
            distributions[name] = kind(**own)
    outcome: dict[str, Any] = {"state": TrialState.RUNNING if is_running else TrialState.PRUNED}
    if not is_running and not trial.error and (gap := trial.mean_gap(len(trial.gaps) or 1)):
        if trial.state == "complete":
            outcome = {"value": math.log(gap)}
        else:
            outcome["intermediate_values"] = {len(trial.gaps): math.log(gap)}
    return optuna.trial.create_trial(params=parameters, distributions=distributions, **outcome)
