"""From tallies to the agent's long-run mean regret, with an interval that allows for the resets.

Let h be the agent's own bias function. By optional stopping, the regrets of a stretch exceed the
long-run mean by `E[h(start) - h(end)]` in all, whatever ended the stretch. So a score is sound if
stretches start and end in states of one law. Too short a warm-up breaks that, and so do resets that
depend on the state, since they also select the runs that outlast the warm-up.

h is fitted as a polynomial in the state, and the interval always takes in the correction that this
gives, with its noise. The fit is rough, so two tests look for the faults themselves: whether states
shift between the starts and the ends of stretches, and whether runs end more often in some states
than in others. A fault that is found widens the interval or, if it is large, leaves it unbounded.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, ndtri

from windsched_gym.arrays import Floats
from windsched_solvers.scoring.batches import Mean, batch_mean, sample_mean
from windsched_solvers.scoring.tally import Tally

_FALSE_ALARMS = 1e-4  # of each comparison, of which a score makes about a hundred
_ALARM = 1.5  # half-widths of a 95% interval, or over three standard errors
_SAFETY = 3.0  # a bias that is known to be there may be this many times its estimate
_FAR = 0.2  # standard deviations, between the states that were scored and the long run's
_RARE = 0.05  # the share of the scored steps that rare resets may affect
_FEW_MEMORIES = 12  # a shorter run shows too little of the agent to bound its mean
_SHORT, _MANY = 2000, 8  # so many systems with so few steps each are taken as a sample

_WIDENED = "so the interval is widened"
_UNBOUNDED = "so this is not the agent's long-run cost, and the interval has no upper end"


class _Fit(NamedTuple):
    """What the fitted bias function says of one system, in units of regret or in slots."""

    correction: float  # to the mean regret
    noise: float  # the standard error of that
    trend: float  # how much the mean grows if steps are weighted by their age
    size: float  # the root mean square of the regrets
    distance: float  # like the correction, but for the state, in its standard deviations
    memory: float  # the slots in which the state forgets its past


def long_run_mean(
    tallies: Sequence[Tally], units: Floats, lengths_vary: bool, is_shuffled: bool
) -> tuple[Mean, tuple[str, ...]]:
    """The mean over systems of each one's long-run regret, and the doubts about it.

    Args:
        tallies: Each has scored steps.
        units: Each system's regrets are divided by its entry.
        lengths_vary: Whether runs were cut at different ages. If not, the state had no say.
        is_shuffled: Whether the systems that were met later are like the earlier ones.
    """
    fit, notes = _Fit(*np.array([_fit(each) for each in tallies]).T), []
    counts, shares = np.array([each.steps for each in tallies]), 1 / (units * len(units))
    is_sample = (counts < _SHORT) & ((counts < _SHORT).sum() >= _MANY)
    plain, correction = _pooled(tallies, units, is_sample), float(shares @ fit.correction)
    noise = 2 * float(np.linalg.norm(shares * fit.noise))
    below, above = (math.hypot(margin, noise) for margin in plain[1:])
    mean = Mean(
        plain.value, max(plain.below, below - correction), max(plain.above, above + correction)
    )
    bias = _SAFETY * (abs(correction) + abs(float(shares @ fit.trend)))
    has_shifted = _has_shifted(tallies)
    is_far = has_shifted and np.mean(fit.distance) > _FAR

    def doubt(cause: str, by: float, advice: str) -> Mean:
        notes.append(f"{cause}, {_WIDENED if by < math.inf else _UNBOUNDED}. {advice}.")
        return mean.widened(by) if by < math.inf else mean.unbounded()

    if lengths_vary and (chosen := _chosen_ends(tallies)).any():
        affected = _SAFETY * chosen * (1 + fit.memory) / counts
        bias += _SAFETY * float(shares @ (affected * fit.size))
        mean = doubt(
            "Runs were reset in some states more often than in others",
            math.inf if is_far or affected.mean() > _RARE else bias,
            "Such a loop cannot show how the agent goes on from those states. Reset after a "
            "number of steps that does not depend on the state",
        )
    elif is_far or (has_shifted and bias > plain.below):
        mean = doubt(
            "The agent had not settled by the end of the warm-up",
            math.inf if is_far else bias,
            "Use longer episodes, and a longer warm_up",
        )
    elif np.mean(fit.memory / counts) / len(counts) > 1 / _FEW_MEMORIES:
        mean = doubt("The state changed too slowly for so few steps", math.inf, "Run for longer")
    lower, higher = sorted(
        _pooled(tallies, units, is_sample & is_shuffled, half) for half in (0, 1)
    )
    rounding = 1e-9 * abs(plain.value)
    if higher.value - lower.value > _ALARM * math.hypot(lower.above, higher.below) + rounding:
        mean = doubt(
            "The later steps cost more or less than the earlier ones",
            higher.value - lower.value,
            "If the agent was learning, call clear() and score it again",
        )
    return mean, tuple(notes)


def _pooled(
    tallies: Sequence[Tally], units: Floats, is_sample: np.ndarray, half: int | None = None
) -> Mean:
    """The mean of the systems' means. For those in the sample, their spread gives the interval."""
    long = compress(zip(tallies, units, strict=True), ~is_sample)
    own = [np.divide(batch_mean(each.regrets, half), unit) for each, unit in long]
    if is_sample.any():
        means = np.array([each.regrets[1].sum() / each.steps for each in tallies]) / units
        sample = means[is_sample] if half is None else np.array_split(means[is_sample], 2)[half]
        own.append(np.multiply(sample_mean(sample), is_sample.sum()))
    values, *margins = np.array(own).T / len(tallies)
    return Mean(float(values.sum()), *(math.hypot(*each) for each in margins))


def _fit(tally: Tally) -> _Fit:
    """Solve Poisson's equation among the polynomials, as if the chain of states were reversible.

    Along each of the directions that are used, a step moves the state by a mean square of 2. The
    variance along a direction is then the number of slots for which it is remembered.
    """
    sums = tally.sums[0]
    count = sums["count"]
    regret, terms = sums["regret"] / count, sums["terms"] / count
    moves, directions = np.linalg.eigh(sums["move_move"] / (2 * count))
    moving = moves > max(1e-8 * moves[-1], 1e-14)
    directions = directions[:, moving] / np.sqrt(moves[moving])
    spread = directions.T @ (sums["terms_terms"] / count - np.outer(terms, terms)) @ directions
    weights = directions @ directions.T @ (sums["terms_regret"] / count - terms * regret)
    shift = directions.T @ sums["shift"] / count
    return _Fit(
        weights @ sums["shift"] / count,
        math.sqrt(max(weights @ sums["shift_shift"] @ weights, 0)) / count,
        sums["age_regret"] / sums["age"] - regret,
        math.sqrt(sums["regret_regret"] / count),
        math.sqrt(max(shift @ spread @ shift + shift @ shift, 0)),  # no memory is under a slot
        np.linalg.eigvalsh(spread).max(initial=0),
    )


def _has_shifted(tallies: Sequence[Tally]) -> bool:
    """Whether stretches end in other states than they start in, in one system or in all."""
    shifts = np.array([each.sums[0]["shift"] / each.steps for each in tallies])
    squares = np.array([each.sums[0]["shift_shift"].diagonal() / each.steps**2 for each in tallies])

    def is_large(shift: Floats, square: Floats, chance: float) -> bool:
        return bool((shift**2 > ndtri(chance) ** 2 * (square + 1e-24)).any())

    in_one = is_large(shifts, squares, _FALSE_ALARMS / len(tallies))
    return in_one or is_large(shifts.sum(axis=0), squares.sum(axis=0), _FALSE_ALARMS)


def _chosen_ends(tallies: Sequence[Tally]) -> Floats:
    """For each system, about how many runs ended because of their state. Zeros if none is sure.

    If the state has no say, the ends in each bin are a fair share of the visits at the same age.
    """
    seen, expected = [], []
    for tally in tallies:
        visits, ends = tally.sums[0]["visits"], tally.sums[0]["ends"]
        rates = ends.sum(axis=2, keepdims=True) / visits.sum(axis=2, keepdims=True).clip(1)
        seen.append(ends.sum(axis=0))
        expected.append((rates * visits).sum(axis=0))

    def is_many(count: Floats, mean: Floats, chance: float) -> np.ndarray:
        return (count > mean) & (gammainc(count, mean) < chance)  # Poisson's upper tail

    chosen = is_many(np.array(seen), np.array(expected), _FALSE_ALARMS / len(tallies))
    chosen |= is_many(np.sum(seen, axis=0), np.sum(expected, axis=0), _FALSE_ALARMS)
    return (np.subtract(seen, expected).clip(0) * chosen).sum(axis=2).max(axis=1)
