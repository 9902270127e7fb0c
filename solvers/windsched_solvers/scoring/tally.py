"""Sums over the steps in one system, from which `soundness` makes a score.

A *run* is what a copy does between two resets, and its *stretch* is the part after the warm-up.
Memory does not grow with the number of steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined

_FEATURES = 4
_TERMS = _FEATURES + 4  # with three powers of the level, and the square of the offset
_AGE_CLASSES, _BINS = 9, 16
_BLOCKS, _MOST_GROUPS = 128, 32

STEP = np.dtype(
    [
        ("regret", float),
        ("before", float, _FEATURES),
        ("after", float, _FEATURES + 1),
        ("is_slot", bool),
        ("has_regret", bool),
    ],
    align=True,
)
"""A copy's step. A reset is no slot and has no regret.

`before` and `after` are the features of the state, each from -1 to 1, with the level and the offset
first. `after` ends with the slot's cost, on the same scale.
"""

COUNTS = np.dtype(
    [
        ("steps", int),
        ("foreign_steps", int),
        ("shortest", int),  # the least and the greatest age at which a run was cut
        ("longest", int),
    ]
)
"""What is counted over all systems."""

RUN = np.dtype(
    [
        ("age", int),
        ("group", int),
        ("last", float, _FEATURES + 1),  # the features and the cost that it last had
        ("start", float, _TERMS),  # the terms where scoring began
        ("today", float, 2),  # the count and the sum of the regrets that wait for the day's end
    ]
)
"""A copy's run."""

_SUMS = np.dtype(
    [
        ("oldest", int),
        ("stretches", int),
        ("ticks", int),
        ("count", int),
        ("regret", float),
        ("age", float),
        ("age_regret", float),
        ("regret_regret", float),
        ("terms", float, _TERMS),
        ("terms_regret", float, _TERMS),
        ("terms_terms", float, (_TERMS, _TERMS)),
        ("move_move", float, (_TERMS, _TERMS)),
        ("shift", float, _TERMS),
        ("shift_shift", float, (_TERMS, _TERMS)),
        ("visits", np.uint32, (_AGE_CLASSES, _FEATURES + 1, _BINS)),
        ("ends", np.int32, (_AGE_CLASSES, _FEATURES + 1, _BINS)),
    ]
)


class Tally(NamedTuple):
    """The sums of one system.

    Attributes:
        warm_up: The steps at the start of a run that are not scored.
        day: The steps that are scored together or not at all, so that a daily cycle cancels.
        regrets: The scored regrets, as `batch_mean` takes them.
        sums: One record. A name such as `age_regret` is a sum of products over all stretches.
            The `terms` are those of a polynomial in the features. A `move` is their change in a
            step, and a `shift` their change in a stretch. `visits` counts all steps, by age and by
            the state that they led to, and `ends` those from which the run has not gone on.
    """

    warm_up: int
    day: int
    regrets: Floats
    sums: np.ndarray

    @property
    def steps(self) -> int:
        """The steps that are scored."""
        return round(self.regrets[0].sum())


def empty_tally(warm_up: int, day: int, copies: int) -> Tally:
    """The tally of a system that about this many copies will run at once."""
    regrets = np.zeros((2, _BLOCKS, min(copies, _MOST_GROUPS)))
    return Tally(warm_up, day, regrets, np.zeros(1, _SUMS))


@compiled
def add_steps(
    tally: Tally, counts: np.ndarray, runs: np.ndarray, copies: NDArray[np.intp], steps: np.ndarray
) -> None:
    """Count a step of each of `copies`. One that does not go on from where it stood was reset."""
    sums, count = tally.sums[0], counts[0]
    old, new, scored = np.empty(_TERMS), np.empty(_TERMS), 0
    groups, regrets = np.empty(copies.size, np.intp), np.empty((copies.size, 2))
    for copy in copies:
        run, step = runs[copy], steps[copy]
        goes_on = step.is_slot
        for k in range(_FEATURES):
            goes_on &= abs(step.before[k] - run.last[k]) < 1e-9
        if run.age and goes_on:
            _count_state(sums.ends, run, -1)
        elif run.age:
            count.shortest = min(count.shortest or run.age, run.age)
            count.longest, run.age = max(count.longest, run.age), 0
        count.steps += step.has_regret
        count.foreign_steps += step.has_regret and not step.is_slot
        if not step.is_slot:
            continue
        run.age += 1
        sums.oldest = max(sums.oldest, run.age)
        for k in range(_FEATURES + 1):
            run.last[k] = step.after[k]
        _count_state(sums.visits, run, 1)
        _count_state(sums.ends, run, 1)
        if run.age <= tally.warm_up:
            continue
        _put_terms(old, step.before)
        _put_terms(new, step.after)
        if run.age == tally.warm_up + 1:
            _put_terms(run.start, step.before)
            run.group, sums.stretches = sums.stretches, sums.stretches + 1
            run.today[0] = run.today[1] = 0.0
        _add_move(sums, run.start, old, new)
        if step.has_regret:
            _add_regret(sums, run.age - tally.warm_up, old, step.regret)
            run.today[0] += 1
            run.today[1] += step.regret
        if run.today[0] and (run.age - tally.warm_up) % tally.day == 0:
            groups[scored], regrets[scored, 0], regrets[scored, 1] = (
                run.group,
                run.today[0],
                run.today[1],
            )
            run.today[0], run.today[1], scored = 0.0, 0.0, scored + 1
    if scored:
        _add_to_block(tally.regrets, sums.ticks, groups[:scored], regrets[:scored])
        sums.ticks += 1


@inlined
def _add_to_block(sums: Floats, tick: int, copies: NDArray[np.intp], values: Floats) -> None:
    """Add a count and a sum for some `copies`, after `tick` earlier calls. Old blocks merge."""
    length, groups = 1, sums.shape[2]
    while tick > length * _BLOCKS:
        length *= 2
    if tick == length * _BLOCKS:
        length *= 2
        for row, block, group in np.ndindex(sums.shape):
            value, sums[row, block, group] = sums[row, block, group], 0.0
            sums[row, block // 2, group] += value
    for i, copy in enumerate(copies):
        sums[0, tick // length, copy % groups] += values[i, 0]
        sums[1, tick // length, copy % groups] += values[i, 1]


@inlined
def _count_state(table: np.ndarray, run: np.record, change: int) -> None:
    """Each class of ages is twice as long as the last. An empty or a full store has its own bin."""
    age_class = 0
    while age_class < _AGE_CLASSES - 1 and run.age >> (age_class + 1):
        age_class += 1
    for k in range(_FEATURES + 1):
        place = int(_BINS / 2 + run.last[k] * (_BINS / 2 - 1 + 1e-9))
        table[age_class, k, min(max(place, 0), _BINS - 1)] += change


@inlined
def _put_terms(terms: Floats, features: Floats) -> None:
    for k in range(_FEATURES):
        terms[k] = features[k]
    level, offset = features[0], features[1]
    terms[_FEATURES], terms[_FEATURES + 1], terms[_FEATURES + 2] = level**2, level**3, level**4
    terms[_FEATURES + 3] = offset**2


@inlined
def _add_move(sums: np.record, start: Floats, old: Floats, new: Floats) -> None:
    for j in range(_TERMS):
        move, was, now = new[j] - old[j], old[j] - start[j], new[j] - start[j]
        sums.shift[j] += move
        for k in range(_TERMS):
            sums.move_move[j, k] += move * (new[k] - old[k])
            sums.shift_shift[j, k] += now * (new[k] - start[k]) - was * (old[k] - start[k])


@inlined
def _add_regret(sums: np.record, age: int, terms: Floats, regret: float) -> None:
    sums.count += 1
    sums.regret += regret
    sums.age += age
    sums.age_regret += age * regret
    sums.regret_regret += regret * regret
    for j in range(_TERMS):
        sums.terms[j] += terms[j]
        sums.terms_regret[j] += terms[j] * regret
        for k in range(_TERMS):
            sums.terms_terms[j, k] += terms[j] * terms[k]
