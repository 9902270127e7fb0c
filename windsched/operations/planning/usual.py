"""How the wind of a training part behaved, as limits that live readings are checked against.

A *step* leads from one power to another: from a reading to the next, from a value of the file's
forecast to the next, or from a reading to the forecast for the same slot.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from windsched.operations.planning.history import History, shifted
from windsched_gym.arrays import Floats
from windsched_gym.checks import check_number

# A limit is a multiple of the size that one case in 1,000 passes, so that a few faulty readings in
# the training part do not set it.
_RARE = 0.999
_TIMES_RARE_RISE, _TIMES_RARE_FALL = 2.5, 1.75  # a front raises the wind faster than it dies
_TIMES_RARE_REPEATS = 1.5
_LEAST_STEP = 4  # mean changes of the wind
_LEAST_REPEATS = 3
_CALM_LEVEL = 0.3  # of the mean wind: below it, changes hardly get smaller
_NEARLY_NOTHING = 0.002  # of the power before a drop
_IDLE, _FULL = 0.02, 0.97  # of the highest wind: beyond these, a farm may hold one value for hours


class StepLimits(NamedTuple):
    """The largest steps that are believed, in MW, as `step_sizes` measures them.

    A *jump* is a rise or a fall, and a *drop* is a fall to zero.
    """

    rise: float
    fall: float
    drop: float

    def excess(self, before: Floats, after: Floats, mean_mw: float) -> Floats:
        """Two rows: how many times its limit each step is as a jump, and as a drop to zero."""
        jumps, drops = step_sizes(before, after, mean_mw)
        return np.array([jumps / np.where(after > before, self.rise, self.fall), drops / self.drop])


class Usual(NamedTuple):
    """What a planner expects of its inputs.

    Attributes:
        wind: For steps between readings.
        forecast: For steps between values of the file's forecast.
        error: For steps from a reading to the file's forecast.
        repeats: The most readings in a row that may be equal, unless the farm is idle or full.
        swing_mw: The largest change from the last reading to the slot that is planned.
        lowest_mw: The lowest reading.
    """

    wind: StepLimits
    forecast: StepLimits
    error: StepLimits
    repeats: float
    swing_mw: float
    lowest_mw: float

    @classmethod
    def learn(cls, history: History, lead: int, change_mw: float) -> Self:
        """From a training part, whose changes from slot to slot have the mean size `change_mw`."""
        wind, forecast, readings = history.wind, history.forecast, history.wind[history.positions]

        def limits(before: Floats, after: Floats, least_drop: float) -> StepLimits:
            jumps, drops = step_sizes(before, after, float(readings.mean()))
            # The reader's limit for a drop, unless the training part has no drop that is near it.
            drop = 2 * min(_rare(np.abs(after - before), 0.99), float(np.nan_to_num(drops).max()))
            rise, fall = (
                max(x * _rare(jumps), least) for x in (_TIMES_RARE_RISE, _TIMES_RARE_FALL)
            )
            return StepLimits(rise, fall, max(drop, least_drop))

        least = _LEAST_STEP * change_mw
        steps = limits(wind[:-1], wind[1:], least)
        repeats = _rare(repeat_counts(readings, readings.max()))
        return cls(
            steps,
            limits(forecast[:-1], forecast[1:], steps.drop),
            limits(wind, forecast, steps.drop),
            max(_TIMES_RARE_REPEATS * repeats, _LEAST_REPEATS),
            float(np.nanmax(np.abs(shifted(wind, -lead) - history.latest)[1:])),
            float(readings.min()),
        )

    @classmethod
    def assume(cls, lead: int, change_mw: float, calm_mw: float) -> Self:
        """For a planner that was saved without these limits.

        They are multiples of its mean change that suit the roughest of eight operators' files.
        """
        steps = StepLimits(rise=25 * change_mw, fall=25 * change_mw, drop=13 * change_mw)
        error = StepLimits(rise=60 * change_mw, fall=60 * change_mw, drop=30 * change_mw)
        return cls(steps, steps, error, 5, steps.rise * (lead + 1) ** 0.5, calm_mw)

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        """The checked inverse of `_asdict`, after a passage through JSON."""

        def positive(name: str, value: Any) -> float:
            return check_number(name, value, "above 0", lambda x: x > 0)

        wind, forecast, error = (
            StepLimits(*(positive(name, value) for value in saved[name]))
            for name in ("wind", "forecast", "error")
        )
        repeats = positive("repeats", saved["repeats"])
        swing, lowest = (
            check_number(name, saved[name], "in MW", lambda _: True)
            for name in ("swing_mw", "lowest_mw")
        )
        return cls(wind, forecast, error, repeats, swing, lowest)


def step_sizes(before: Floats, after: Floats, mean_mw: float) -> tuple[Floats, Floats]:
    """Each step's size as a jump, and as a drop to zero, which is 0 if it is not one.

    Changes grow about with the root of the power, so a jump is scaled to the mean wind.
    """
    level = (before.clip(0) + after.clip(0)) / (2 * mean_mw)
    jumps = np.abs(after - before) * np.sqrt((_CALM_LEVEL + 1) / (_CALM_LEVEL + level))
    return jumps, before.clip(0) * (after <= _NEARLY_NOTHING * before)


def repeat_counts(readings: Floats, full_mw: float) -> Floats:
    """At the last of each run of equal readings, its length. NaN elsewhere, or if idle or full."""
    is_last = np.append(~np.isclose(readings[:-1], readings[1:], rtol=1e-9, atol=0), True)
    counts = np.full(readings.size, np.nan)
    counts[is_last] = np.diff(np.flatnonzero(is_last), prepend=-1)
    return np.where((readings > _IDLE * full_mw) & (readings < _FULL * full_mw), counts, np.nan)


def _rare(values: Floats, share: float = _RARE) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(known, share, method="lower")) if known.size else 0.0
