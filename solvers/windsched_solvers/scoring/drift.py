"""The mean regret of many runs, with a watch for an agent that has not settled.

Three signals are watched: the regret, the level, and the part of each decision that a linear fit
on the state leaves over. The last shows a slow change in the agent's memory long before the cost
does. Runs are independent, so any contrast between parts of a run has a t-test across the runs.

Runs that move together, as under one coin for the whole batch, are not independent. That shows in
each slot's change of the mean regret. The errors then come from the variation over time instead.
"""

import bisect
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from windsched_gym.arrays import Floats
from windsched_solvers.scoring.agents.calling import OWN_LOOP

_ALARM, _DOUBT = 5.0, 3.0  # standard errors; a settled agent passes 5 once in a million
_ROUNDING = 1e-9  # a level or a decision that moves less than this is still
_MOST_MARKS, _BATCHES = 256, 16  # the times at which sums are kept, and the parts for batch means


class Estimate(NamedTuple):
    """The mean regret, the half-width of its 95% interval, and the slots of a run behind it."""

    excess: float
    margin: float
    slots: int


class RegretTally:
    """Sums the regret of each run. Once drift is seen, only the runs' last third is scored."""

    def __init__(self, are_linked: bool = False) -> None:
        self._known_linked, self._jumps, self._joint_jumps = are_linked, 0, 0.0
        self._times = [0]
        self._sums: list[Floats] = []  # at each of `_times`, by signal and run
        self._stride = 1
        self._slopes = np.empty(0)
        self._drift_seen_at = 0

    @property
    def share_luck(self) -> bool:
        """Whether the runs move together by chance. Keeping one rhythm, say, does no harm."""
        by_time, by_run = _error(self._batches(0)[:, 0]), _error(self._means(0, -1)[0])
        return self._known_linked or (self._are_linked and by_time > 2.5 * by_run)

    @property
    def _are_linked(self) -> bool:
        return self._known_linked or self._joint_jumps > self._jumps + 10 * math.sqrt(self._jumps)

    def add(self, regrets: Floats, states: Floats, decisions: Floats) -> None:
        """Count a round of slots.

        Args:
            regrets: By slot and run.
            states: By variable, slot and run. The first variable is the level.
            decisions: By slot and run.
        """
        if not self._sums:
            self._sums.append(np.zeros((3, regrets.shape[1])))
            self._slopes = _slopes(states[:, ::8], decisions[::8])
        # Across independent runs, the squared sum of the jumps is about the sum of their squares.
        jumps = np.diff(regrets, axis=0)
        squares = np.einsum("ij,ij->i", jumps, jumps) + 1e-300
        self._joint_jumps += float((jumps.sum(axis=1) ** 2 / squares).sum())
        self._jumps += len(jumps)
        unexplained = decisions - np.einsum("i,ijk->jk", self._slopes, states)
        signals = np.stack([regrets, states[0], unexplained])
        start, before = self._times[-1], self._sums[-1]
        for quarter in range(1, 5):
            end = len(regrets) * quarter // 4
            self._times.append(start + end)
            self._sums.append(before + signals[:, :end].sum(axis=1))
        while len(self._times) > _MOST_MARKS:
            self._stride *= 2
            kept = [i for i, time in enumerate(self._times[:-1]) if time % self._stride == 0]
            self._times = [self._times[i] for i in (*kept, -1)]
            self._sums = [self._sums[i] for i in (*kept, -1)]

    def estimate(self) -> Estimate:
        """The long-run mean regret, with its sampling error alone."""
        start = self._mark(2 / 3) if self._drift_seen_at else 0
        means = self._means(start, -1)[0]
        spread = _margin(means)
        if self._are_linked and len(batches := self._batches(start)[:, 0]) > 1:
            spread = max(spread, _margin(batches))
        return Estimate(float(means.mean()), float(spread), self._times[-1] - self._times[start])

    def is_settled(self) -> bool:
        """Test for drift. Call it when the runs could stop: each call may raise the alarm."""
        if not self._drift_seen_at:
            quarters = self._parts(4)
            moves = np.diff(quarters.mean(axis=-1), axis=0)
            one_way = (moves > 0).all(axis=0) | (moves < 0).all(axis=0)
            halves = (quarters[2] + quarters[3] - quarters[0] - quarters[1]) / 2
            if not (one_way & (abs(self._t_value(halves)) > _ALARM)).any():
                return True
            self._drift_seen_at = self._times[-1]
        _, middle, last = self._parts(3)
        long_enough = self._times[-1] >= 4 * self._drift_seen_at
        return long_enough and bool((abs(self._t_value(last - middle)) < _DOUBT).all())

    def conclude(self) -> tuple[Estimate, tuple[str, ...]]:
        """The estimate with an interval that allows for any drift, and a note if there was any."""
        settled = self.is_settled()
        excess, margin, slots = estimate = self.estimate()
        if not self._drift_seen_at:
            return estimate, ()
        first, middle, last = self._parts(3)
        # Where each third moves less than half as far as the one before, less than the latest
        # move is still to come.
        early, late = middle - first, last - middle
        moving = abs(self._t_value(late)) >= _DOUBT
        fading = self._t_value(early - 2 * late) * np.sign(late.mean(axis=-1)) > _DOUBT
        if settled or (moving.any() and fading[moving].all()):
            note = (
                f"The agent was slow to settle, so only the last {slots:,} of each run's "
                f"{self._times[-1]:,} slots are scored, and the interval allows for what drift "
                "is left."
            )
            return Estimate(excess, margin + abs(float(late[0].mean())), slots), (note,)
        note = (
            f"The agent was still drifting after {self._times[-1]:,} slots, so this is its latest "
            "cost and not its long-run cost. The interval is widened to reach the optimum, and is "
            "only a rough guide. A larger max_steps gives the agent longer to settle. If it needs "
            f"resets, {OWN_LOOP}."
        )
        change = abs(float((last - first)[0].mean()))
        return Estimate(excess, margin + max(abs(excess), change), slots), (note,)

    def _parts(self, count: int) -> Floats:
        """The means of `count` even parts of the runs, by part, signal and run."""
        marks = [self._mark(i / count) for i in range(count + 1)]
        return np.stack([self._means(marks[i], marks[i + 1]) for i in range(count)])

    def _batches(self, start: int) -> Floats:
        """The means over all runs of a few even parts from mark `start` on, by part and signal."""
        times = np.linspace(self._times[start], self._times[-1], _BATCHES + 1)
        marks = np.unique(np.searchsorted(self._times, times))
        return np.array([self._means(*pair).mean(axis=-1) for pair in pairwise(marks)])

    def _t_value(self, contrasts: Floats) -> Floats:
        """Contrasts between large parts of the runs, by signal and run, in standard errors."""
        error = contrasts.std(axis=-1, ddof=1) / math.sqrt(contrasts.shape[-1])
        if self._are_linked:  # steps between batches show their noise, and little of any drift
            steps = np.diff(self._batches(0), axis=0)
            error = np.maximum(error, np.sqrt(3 * np.mean(steps**2, axis=0) / len(steps)))
        return contrasts.mean(axis=-1) / (error + _ROUNDING * np.array([0.0, 1.0, 1.0]) + 1e-18)

    def _mark(self, share: float) -> int:
        return bisect.bisect_left(self._times, share * self._times[-1])

    def _means(self, start: int, end: int) -> Floats:
        return (self._sums[end] - self._sums[start]) / (self._times[end] - self._times[start])


def _error(means: Floats) -> float:
    return float(means.std(ddof=1) / math.sqrt(means.size))


def _margin(means: Floats) -> float:
    return float(stdtrit(means.size - 1, 0.975) * means.std(ddof=1) / math.sqrt(means.size))


def _slopes(states: Floats, decisions: Floats) -> Floats:
    columns = states.reshape(len(states), -1).T
    return np.linalg.lstsq(columns - columns.mean(axis=0), decisions.ravel())[0]
