"""`Market`: prices on the wind's slots, and when each becomes known.

A day's energy prices are published at a fixed local time on the day before. The prices of reserve
and of surplus are known only after their slot, so a planner gets just their means in training.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windsched.operations.planning.programme import Outlook, Terms, day_slots
from windsched.operations.tariff import ENERGY, PRICES, TRADE, Tariff
from windsched_gym.advice import advice, worded
from windsched_gym.arrays import Floats
from windsched_gym.wind import PriceSeries, WindSeries, WindSource, read_prices
from windsched_gym.wind.options import PRICE_OPTIONS, READ_OPTIONS

Slots = NDArray[np.int64]
PriceSource = WindSource | PriceSeries | None
"""Files or DataFrames of prices, or what `read_prices` made of them."""

_MARGIN_DAYS = 3  # the prices that a plan rests on lie within so many days of it
_LEAST_PREMIUM = 1e-3  # of the mean size of the energy price


class Quotes(NamedTuple):
    """The prices of one sample path.

    Attributes:
        tariff: As in `Market`.
        columns: Each of `PRICES`, for the bill. It is empty if none varies.
        outlook: What a planner may know. It is None at a constant energy price.
    """

    tariff: Tariff | None
    columns: dict[str, Floats]
    outlook: Outlook | None


@dataclass(frozen=True, eq=False)
class Market:
    """A tariff with the columns that it names. Slots are numbered as the wind's are.

    Attributes:
        tariff: None if no prices were given. A MWh that is wasted then costs 1.
        series: None unless a price varies.
        reserve_weight: With no tariff, what a MWh of reserve costs.
    """

    tariff: Tariff | None
    series: PriceSeries | None
    slot_hours: float
    reserve_weight: float = 2.0

    def columns(self, index: Slots) -> dict[str, Floats]:
        """Each of `PRICES` in these slots, or nothing if there is no tariff."""
        if self.tariff is None:
            return {}

        def column(name: str) -> Floats:
            assert self.series is not None
            return self.series.at(name, index)

        values = self.tariff.values(column)
        return {name: np.full(index.shape, values[name]) for name in PRICES}

    def quotes(self, index: Slots, lead: int, end: int | None = None) -> Quotes:
        """The prices of a path through these slots. None is known from the slot `end` on."""
        if self.tariff is None or self.series is None:
            return Quotes(self.tariff, {}, None)
        planned = np.append(index, index[-1] + 1 + np.arange(lead))
        outlook = self.outlook(planned, lead, end) if TRADE in self.tariff.uses else None
        return Quotes(self.tariff, self.columns(index), outlook)

    def outlook(self, planned: Slots, lead: int, end: int | None = None) -> Outlook:
        """The energy prices that are published `lead` slots before each of these slots starts."""
        assert self.tariff is not None
        assert self.series is not None
        margin = _MARGIN_DAYS * day_slots(self.slot_hours)
        axis = np.arange(planned[0] - lead - margin, planned[-1] + margin)
        prices, slots = self.series.at(str(self.tariff.energy_price), axis), planned - axis[0]
        if end is not None:
            prices = np.where(axis < end, prices, np.nan)
        # A clock that is put back does not take back what has been published.
        times = np.maximum.accumulate(self.series.local_time(axis))
        days, gates = times.astype("datetime64[D]"), slots - lead
        last_days = days[gates] + (times[gates] - days[gates] >= self.tariff.published).astype(int)
        return Outlook(prices, slots, np.searchsorted(days, last_days, "right"))

    def terms(self, index: Slots) -> Terms:
        """The mean prices of these slots.

        If an imbalance in one direction costs nothing on average, as under a single imbalance
        price, a planner would gain by erring that way on purpose. It is then charged either way for
        the mean distance of those prices from the energy price, so it plans what it expects.
        """
        if self.tariff is None:
            return Terms(1.0, 1.0, self.reserve_weight, 0.0)
        columns = self.columns(index if self.tariff.varies else index[:1])
        energy, reserve, surplus = (float(columns[name].mean()) for name in PRICES)
        discount, premium = energy - surplus, reserve - energy
        least = _LEAST_PREMIUM * float(np.abs(columns[ENERGY]).mean()) or 1.0
        if self.tariff.varies and min(discount, premium) < least:
            distances = [np.abs(columns[name] - columns[ENERGY]).mean() for name in PRICES[1:]]
            discount = premium = max(float(np.mean(distances)), least)
        return Terms(energy, discount, premium, self.tariff.wear_price)


def split_options(options: Mapping[str, Any] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of the `read_options` that are for the wind, and those that are for the prices."""
    for_wind = dict(options or {})
    return for_wind, {name: for_wind.pop(name) for name in PRICE_OPTIONS if name in for_wind}


def price_series(
    prices: PriceSource,
    names: list[str],
    wind: WindSeries,
    wind_source: WindSource | WindSeries,
    options: Mapping[str, Any],
) -> PriceSeries | None:
    """The columns `names`, from `prices` or else from the wind's own files."""
    if not names:
        if prices is not None or options:
            raise ValueError(
                "prices are to be read, but no column is named; "
                + advice("give a column's name as --energy-price, in place of a number")
            )
        return None
    if isinstance(prices, PriceSeries):
        if options:
            raise ValueError("the prices are already read; give their options to read_prices")
        if absent := [name for name in names if name not in prices.columns]:
            raise ValueError(f"the prices are already read, and without the column {absent[0]!r}")
        if not _numbers_alike(prices.wind, wind):
            raise ValueError(
                "the prices were read for another series of wind, whose slots are numbered "
                "otherwise; read them for this one, or give their files"
            )
        return prices
    own = None if isinstance(wind_source, WindSeries) else wind_source
    with worded(nested=(*READ_OPTIONS, *PRICE_OPTIONS)):
        return read_prices(prices, names, wind, own, **options)


def _numbers_alike(one: WindSeries, other: WindSeries) -> bool:
    """Whether the two series agree on the time of the slot with which `other` starts."""
    if one.time is None or other.time is None or one.slot_minutes != other.slot_minutes:
        return False
    row = max(int(np.searchsorted(one.index, other.index[0], "right")) - 1, 0)
    seconds = (other.index[0] - one.index[row]) * round(60 * one.slot_minutes)
    is_same = one.time[row] + np.timedelta64(seconds, "s") == other.time[0]
    return bool(is_same) and one.is_utc == other.is_utc
