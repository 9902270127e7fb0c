"""What a channel's values say about it, to be held against what its name says."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, HOUR
from windsched_gym.wind.cells.vocabulary import SHORES, words
from windsched_gym.wind.joining.align import aligned, total_of
from windsched_gym.wind.tables.channels import Channel

_FASTEST_WIND = 45  # metres a second


class Likeness(NamedTuple):
    """How one series follows another. Both are NaN if they share no time."""

    ratio: float
    correlation: float

    @property
    def has_scale(self) -> bool:
        """Whether it is as large as a forecast of the other may be."""
        return not (self.ratio < 0.6 or self.ratio > 1.6)

    @property
    def is_close(self) -> bool:
        """Whether the values alone suggest a forecast of the other."""
        is_copy = np.allclose(self, 1, rtol=1e-9)
        return 0.75 < self.ratio < 1.33 and self.correlation > 0.6 and not is_copy


def likeness(channels: Sequence[Channel], other: pd.Series) -> Likeness:
    """How the sum of `channels` follows `other`: the ratio of their means, and the correlation."""
    pair = np.array([aligned(total_of(channels), other.index), other])
    pair = pair[:, ~np.isnan(pair).any(axis=0)]
    if not pair.size:
        return Likeness(np.nan, np.nan)
    with np.errstate(all="ignore"):
        means, centred = pair.mean(axis=1), pair - pair.mean(axis=1, keepdims=True)
        return Likeness(means[0] / means[1], centred.prod(axis=0).mean() / pair.std(axis=1).prod())


def may_be_output(channel: Channel) -> bool:
    """Whether it varies, is seldom far below zero, and does not follow the sun."""
    values = channel.loaded.written
    if not values.size or np.ptp(values) == 0:
        return False
    return (values < -0.05 * values.max()).mean() < 0.05 and not follows_the_sun(channel.samples)


def may_be_weather(channel: Channel) -> bool:
    """Whether its values could be speeds or compass directions."""
    values = channel.loaded.written
    return bool(values.size and values.min() >= 0 and values.max() <= 360)


def acts_like_weather(values: np.ndarray) -> bool:
    """Whether values stay as low as speeds do, or wrap around as directions do."""
    wraps = 340 < values.max() <= 360 and (np.abs(np.diff(values)) > 300).any()
    return bool(values.max() <= _FASTEST_WIND or wraps)


def may_be_demand(channel: Channel, wind: Sequence[Channel]) -> bool:
    """Whether it stays well above zero, and is not tiny beside the wind."""
    values = channel.samples.dropna().to_numpy()
    if not values.size:
        return False
    is_steady = np.quantile(values, 0.05) > 0.15 * values.mean()
    return bool(is_steady and values.mean() > 0.2 * total_of(wind).mean())


def follows_the_sun(samples: pd.Series) -> bool:
    """Whether values are nil in the same six hours or more of every day, and high in others."""
    times, values = samples.index.get_level_values(0).to_numpy(), samples.to_numpy()
    if not times.size or np.ptp(times) < 1.9 * DAY:
        return False
    by_hour = pd.Series(values).groupby(times % DAY // HOUR).mean()
    return bool((by_hour < 0.01 * by_hour.max()).sum() >= 6)


def find_total(channels: Sequence[Channel]) -> Channel | None:
    """The channel that is the sum of the others, or is called a total and exceeds them all."""
    index = channels[0].samples.index
    frame = np.column_stack([aligned(channel.samples, index) for channel in channels])
    frame = frame[~np.isnan(frame).any(axis=1)]
    if not frame.size:
        return None
    largest = int(frame.mean(axis=0).argmax())
    whole, others = frame[:, largest], np.delete(frame, largest, axis=1)
    slack = (0.01 if len(channels) > 2 else 1e-4) * np.abs(whole).mean()  # rounding of the parts
    is_sum = (np.abs(whole - others.sum(axis=1)) <= slack).mean() > 0.95
    is_called = [channel for channel in channels if "total" in channel.tags] == [channels[largest]]
    exceeds = (whole + slack >= others.max(axis=1)).mean() > 0.99
    has_parts = (others.mean(axis=0) > 5 * slack).sum() > 1 and not channels[largest].tags & SHORES
    # One series that equals another is its total only if its name is the plainer of the two.
    said = [set(words(channel.name).split()) for channel in channels]
    plainest = min(range(len(channels)), key=lambda i: len(said[i]))
    is_plainest = all(said[plainest] <= other for other in said)
    if is_sum and is_plainest and np.allclose(frame[:, plainest], whole, atol=slack):
        return channels[plainest]
    return channels[largest] if (is_sum and has_parts) or (is_called and exceeds) else None
