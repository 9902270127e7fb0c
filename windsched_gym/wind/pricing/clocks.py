"""Prices and wind slots on one axis of time.

A *key* is twice a time in seconds, plus 1 in the repeat of an hour. Times are in UTC if the zones
of both the wind and the prices are known, and on the wall clock if neither is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, HOUR, show_time
from windsched_gym.wind.conventions.zones import to_utc, wall_clock
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.series import WindSeries
from windsched_gym.wind.tables.periods import may_change_clock

GIVE_ZONES = "give the wind's --timezone and the prices' --price-timezone"


class WindAxis:
    """The keys of any slots of `wind`. `zone` is that of its times, or None for the wall clock."""

    def __init__(self, wind: WindSeries, zone: str | None) -> None:
        assert wind.time is not None
        self.slot, self.zone, self._index = round(60 * wind.slot_minutes), zone, wind.index
        times = wind.time.astype("datetime64[s]").astype(np.int64)
        is_repeat = np.append(False, times[1:] <= np.maximum.accumulate(times)[:-1])
        if zone is None:
            self._keys = 2 * times + is_repeat
        else:
            # A time that the clock skips counts as the hour before.
            utc = np.fmax(to_utc(times, zone, is_repeat), to_utc(times - HOUR, zone))
            self._keys = 2 * utc.astype(np.int64)

    def keys(self, index: np.ndarray) -> np.ndarray:
        """The key of each slot's start. The clock runs on from the last slot that has wind."""
        rows = (np.searchsorted(self._index, index, side="right") - 1).clip(0)
        keys = self._keys[rows] + 2 * self.slot * (index - self._index[rows])
        return np.where(keys // (2 * HOUR) == self._keys[rows] // (2 * HOUR), keys, keys // 2 * 2)

    def local(self, keys: np.ndarray, market: str | None) -> np.ndarray:
        """What the market's clock shows at these keys, in seconds."""
        return wall_clock(keys // 2, market) if self.zone and market else keys // 2


class Pieces(NamedTuple):
    """Prices by key, each for `length` seconds. That length divides both samples and slots."""

    prices: pd.Series
    length: int

    @classmethod
    def of(cls, frames: Sequence[pd.DataFrame], slot: int, name: str) -> "Pieces":
        """The column called `name`, from frames that have the columns key, step and price."""
        samples = pd.concat(frames, ignore_index=True)
        length = int(np.gcd.reduce(samples.step.unique(), initial=slot))
        cut = samples.loc[samples.index.repeat(samples.step // length)]
        keys = cut.key - cut.key // 2 % length * 2 + 2 * length * cut.groupby(level=0).cumcount()
        found = cut.price.groupby(keys.to_numpy())
        low, high = found.min(), found.max()
        if low.empty:
            raise WindFileError(f"the price {name!r} has no values; name another column")
        for key in low.index[~np.isclose(low, high, rtol=1e-3)][:1]:
            raise WindFileError(
                f"the price {name!r} is both {low[key]:g} and {high[key]:g} at "
                f"{show_time(key // 2)}; give each period in one source only"
            )
        return cls(found.first(), length)

    def means(self, keys: np.ndarray, slot: int) -> np.ndarray:
        """The mean over each slot that starts at one of `keys`, or NaN unless all is known."""
        wanted = keys[:, None] + 2 * np.arange(0, slot, self.length)
        return self.prices.reindex(wanted.ravel()).to_numpy().reshape(wanted.shape).mean(axis=1)


def unlike_clocks(wind_keys: np.ndarray, slot: int, pieces: Pieces) -> str | None:
    """A message if just one of the wind and the prices shows a clock change. Keys have no zone."""
    by_hour = pieces.prices.groupby(pieces.prices.index // (2 * HOUR))
    is_zero = (by_hour.min() == 0) & (by_hour.max() == 0)
    wind = pd.Series(wind_keys // (2 * HOUR)).value_counts() * slot / HOUR
    starts = np.arange(wind.index.min(), wind.index.max()) * HOUR
    hours = starts[(starts % DAY <= 3 * HOUR) & may_change_clock(starts)] // HOUR
    # Zeros may only fill the hour that the clock skips, so they count as no prices.
    counts = wind, (by_hour.size() * pieces.length / HOUR).mask(is_zero, 0)
    (ours, theirs), *beside = (
        np.array([count.reindex(hours + shift, fill_value=0) for count in counts])
        for shift in (0, -1, 1)
    )
    is_alone = (np.array(beside) == 1).all(axis=(0, 1)) & (ours != theirs)
    for row in np.flatnonzero(is_alone & (ours % 1 == 0) & (theirs % 1 == 0))[:1]:
        shown = {0: "is absent or zero", 1: "comes once", 2: "comes twice"}
        return (
            f"the hour from {show_time(hours[row] * HOUR)} {shown[theirs[row]]} in the prices, but "
            f"{shown[ours[row]].removesuffix(' or zero')} in the wind, so only one of them may "
            f"follow summer time. They are matched as written; to convert them, {GIVE_ZONES}"
        )
    return None
