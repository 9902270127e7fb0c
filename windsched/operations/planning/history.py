"""Wind on an unbroken axis of slots, and what is known of it at the start of each."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from windsched_gym.advice import advice
from windsched_gym.arrays import Floats
from windsched_gym.wind import WindSeries

MEMORY_SLOTS = 24
"""A plan depends on the wind's changes in this many slots before it is made, and on no others."""

MOST_FORECASTS = 50_000_000  # 400 MB in each array of them
_FRESH_MINUTES = 60
_DAY_SECONDS = 86_400

Positions = NDArray[np.intp]


def fresh_slots(slot_minutes: float) -> int:
    """How many of the latest slots may lack wind before the data are too stale to plan from."""
    return max(int(_FRESH_MINUTES / slot_minutes), 1)


@dataclass(frozen=True, eq=False)
class History:
    """A series with its gaps as slots of NaN. Long gaps are shortened. Powers are in MW.

    Every derived array holds at position t only what is known at the start of slot t.

    Attributes:
        positions: Where each slot of the series is.
        index: At each position, the slot's number in the series.
        forecast: The file's own, or NaN.
        clock: The time of day at each slot's start, as a share of the day. NaN without times.
    """

    slot_minutes: float
    positions: Positions
    index: NDArray[np.int64]
    wind: Floats
    forecast: Floats
    clock: Floats

    @classmethod
    def of(cls, series: WindSeries, lead: int) -> Self:
        """The history of `series`, for plans that are made `lead` slots ahead."""
        longest = MEMORY_SLOTS + lead + fresh_slots(series.slot_minutes) + 2
        longest += 0 if series.forecast is None else lead  # room for the forecasts at both ends
        steps = np.minimum(np.diff(series.index), longest)
        positions = np.concatenate([[0], steps.cumsum()])
        size = positions[-1] + 1
        if size * (lead + 1) > MOST_FORECASTS:
            raise ValueError(
                f"{size:,} slots with a lead of {lead} need over {MOST_FORECASTS:,} forecasts; "
                + advice("give fewer years, or longer slots with --slot-minutes")
            )
        wind, forecast, clock = np.full((3, size), np.nan)
        wind[positions] = series.wind
        following = np.searchsorted(positions, np.arange(size))
        ahead = positions[following] - np.arange(size)
        index = series.index[following] - ahead
        # A shortened gap keeps its last `lead` slots, and otherwise its first ones.
        early = series.index[following - 1] + np.arange(size) - positions[following - 1]
        kept = np.where(ahead <= lead, index, early)
        if series.forecast is not None:
            forecast = series.values_at("forecast", kept)
        if series.time is not None:
            # The clock runs on from the last slot with wind, so a clock change is not foreseen.
            last = _last_known(~np.isnan(series.wind))[following].clip(0)
            seconds = series.time[last].astype("datetime64[s]").astype(np.int64)
            seconds += (index - series.index[last]) * round(60 * series.slot_minutes)
            clock = seconds % _DAY_SECONDS / _DAY_SECONDS
        return cls(series.slot_minutes, positions, kept, wind, forecast, clock)

    def __len__(self) -> int:
        return self.wind.size

    def before(self, end: int) -> Self:
        """The slots before position `end`, with no trace of the later ones."""
        names = "index", "wind", "forecast", "clock"
        arrays = {name: getattr(self, name)[:end] for name in names}
        return replace(self, positions=self.positions[self.positions < end], **arrays)

    @cached_property
    def last(self) -> Positions:
        """The last position before each that has wind, or -1."""
        return _last_known(~np.isnan(self.wind))

    @cached_property
    def latest(self) -> Floats:
        """The latest wind that is known, or zero."""
        return np.where(self.last < 0, 0.0, self.wind[self.last])

    @cached_property
    def is_fresh(self) -> NDArray[np.bool_]:
        """Whether that wind is recent enough to plan from."""
        missing = np.arange(len(self)) - 1 - self.last
        return (self.last >= 0) & (missing <= fresh_slots(self.slot_minutes))

    def is_usable(self, lead: int) -> NDArray[np.bool_]:
        """Whether each slot has wind, and its plan could be made from fresh data."""
        return (shifted(self.is_fresh.astype(float), lead) > 0) & ~np.isnan(self.wind)

    @cached_property
    def change(self) -> Floats:
        """How the wind changed in the slot before, or NaN. A short gap shares its change out."""
        changes = (self.wind - self.latest) / (np.arange(len(self)) - self.last)
        return shifted(np.where(self.is_fresh, changes, np.nan), 1)


def shifted(values: Floats, slots: int, fill: float = np.nan) -> Floats:
    """At each position, the value of `slots` slots before. A negative number looks ahead."""
    padding = np.full(abs(slots), fill)
    if slots >= 0:
        return np.concatenate([padding, values])[: values.size]
    return np.concatenate([values, padding])[-slots:]


def recent_mean(values: Floats, slots: int, absent: float) -> Floats:
    """The mean of each value and the `slots - 1` before it, leaving out NaN."""
    known = ~np.isnan(values)
    total, count = (
        np.convolve(part, np.ones(slots))[: values.size] for part in (np.nan_to_num(values), known)
    )
    return np.where(count > 0, total / np.maximum(count, 1), absent)


def _last_known(known: NDArray[np.bool_]) -> Positions:
    upto = np.maximum.accumulate(np.where(known, np.arange(known.size), -1))
    return np.concatenate([[-1], upto[:-1]])
