"""`read_prices`, and the prices by slot that it returns."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice
from windsched_gym.wind.options import (
    PRICE_OPTIONS,
    Names,
    PriceOptions,
    WindFileError,
    WindFileWarning,
)
from windsched_gym.wind.report import GUESS, KINDS, WARNING, by_kind
from windsched_gym.wind.series import WindSeries, WindSource

if TYPE_CHECKING:
    from windsched_gym.wind.pricing.reader import PriceReader

_MINUTES_AHEAD = 7 * 24 * 60  # prices this soon after the wind may be meant for a plan


class PriceSeries:
    """Prices per MWh for any slots, which are numbered as in the wind's `index`.

    Args:
        reader: What `read_prices` found. Call that function to make a series.
        wind: The series whose slots are meant.
        options: As below.

    Attributes:
        wind: That series.
        columns: The names that were asked for.
        headers: The full name of each one's column.
        currency: Such as "EUR" or "$", or None if the data state none.
        timezone: That of the market's clock, or None if the times have no zone.
        options: The options that the prices were read with.
        report: What the reader understood: facts, guesses and warnings.
        guesses: The lines of the report that the data suggest, but do not prove.
        warnings: The lines of the report that point to a misreading.
    """

    def __init__(self, reader: "PriceReader", wind: WindSeries, options: PriceOptions) -> None:
        self._axis, self._pieces, self.options = reader.axis, reader.pieces, options
        self.columns, self.headers = tuple(reader.headers), reader.headers
        self.wind, self.currency, self.timezone = wind, reader.currency, reader.market
        ahead = wind.index[-1] + 1 + np.arange(int(_MINUTES_AHEAD / wind.slot_minutes))
        for name, header in self.headers.items():
            if np.isnan(self.at(name, np.append(wind.index, ahead))).all():
                raise WindFileError(
                    f"{header!r} has prices {self._covered(name)}, and covers no slot of the "
                    f"wind, which runs {self._period(wind.index)}; give prices for the wind's "
                    "period, or see --price-date-order"
                )
            prices, missing = self._pieces[name].prices, np.isnan(self.at(name, wind.index)).sum()
            reader.report.say(
                f"{header!r} has prices {self._covered(name)}, with a mean of {prices.mean():.5g} "
                f"{self.currency + ' ' if self.currency else ''}per MWh, from {prices.min():g} to "
                f"{prices.max():g}; {missing:,} of the wind's slots have none"
            )
        self.report = reader.report.lines(*KINDS)
        self.guesses, self.warnings = reader.report.lines(GUESS), reader.report.lines(WARNING)

    @property
    def findings(self) -> dict[str, list[str]]:
        """The report as plain JSON values, under the keys "facts", "guesses" and "warnings"."""
        return by_kind(self.report, self.guesses, self.warnings)

    def at(self, column: str, index: ArrayLike) -> Floats:
        """Look up prices in any slots, whether or not they have wind.

        Args:
            column: One of `columns`.
            index: The slots' numbers.

        Returns:
            Each slot's mean price, or NaN if any part of the slot has none.
        """
        check_choice("column", column, self.columns)
        return self._pieces[column].means(self._keys(index), self._axis.slot)

    def local_time(self, index: ArrayLike) -> NDArray[np.datetime64]:
        """Give the market's date and time of day, on which publication depends.

        Args:
            index: The slots' numbers.

        Returns:
            Each slot's start on the market's clock.
        """
        return self._axis.local(self._keys(index), self.timezone).astype("datetime64[s]")

    def require(self, index: ArrayLike, columns: Sequence[str] | None = None) -> None:
        """Make sure that slots have prices.

        Args:
            index: The slots' numbers.
            columns: Those of `columns` that are needed. The default is all.

        Raises:
            ValueError: A slot has no price. The message names the first missing period.
        """
        slots = np.unique(np.asarray(index, np.int64))
        for name in self.columns if columns is None else columns:
            if (missing := slots[np.isnan(self.at(name, slots))]).size:
                first, *rest = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
                more = f", nor in {len(rest):,} later period(s)" * bool(rest)
                shifted = ". If the times are shifted, see --price-timezone and --price-stamps"
                raise WindFileError(
                    f"{self.headers[name]!r} has no price {self._period(first)}{more}. Its prices "
                    f"run {self._covered(name)}; add the missing prices, or leave out the wind of "
                    "those slots" + shifted * (first.size * self._axis.slot <= 12 * 3600)
                )

    def _keys(self, index: ArrayLike) -> np.ndarray:
        return self._axis.keys(np.atleast_1d(np.asarray(index, np.int64)))

    def _period(self, index: np.ndarray) -> str:
        return self._span(self._keys(index[[0, -1]]), self._axis.slot)

    def _covered(self, name: str) -> str:
        prices, length = self._pieces[name]
        return self._span(prices.index[[0, -1]].to_numpy(), length)

    def _span(self, keys: np.ndarray, length: int) -> str:
        """From the first of two keys until `length` seconds after the second, in words."""
        from windsched_gym.wind.cells.stamps import show_time

        start, last = self._axis.local(keys, self.timezone)
        zone = f" ({self.timezone})" * bool(self.timezone)
        return f"from {show_time(start)} to {show_time(last + length)}{zone}"


def read_prices(
    source: Any,
    columns: Names,
    wind: WindSeries,
    wind_source: WindSource | None = None,
    **options: Any,
) -> PriceSeries:
    """Read columns of prices, and match them with the slots of the wind.

    Args:
        source: A file, a DataFrame, a list of these, or None.
        columns: The name of each column, or a part of its name.
        wind: From `read_wind`. It must have times.
        wind_source: What the wind was read from, if that holds prices too.
        **options: The fields of `PriceOptions`.

    Returns:
        The prices per MWh, with a report of what was read. None are filled in or cleaned.

    Raises:
        ValueError: The data are faulty or ambiguous. The message names the option that helps.

    Warns:
        WindFileWarning: The prices look like another unit, or seem to be on another clock.

    Examples:
        >>> from windsched import read_wind
        >>> hourly = {"time": ["2025-01-01 00:00", "2025-01-01 01:00"], "Price (€/MWh)": [80, -5]}
        >>> times = ["2025-01-01 00:30", "2025-01-01 00:45", "2025-01-01 01:00"]
        >>> wind = read_wind({"time": times, "Wind (MW)": [310, 320, 290]})
        >>> read_prices(hourly, "price", wind).at("price", wind.index).tolist()
        [80.0, 80.0, -5.0]
    """
    for name in options:
        check_choice("price option", name, PRICE_OPTIONS)
    chosen = PriceOptions(**options)
    names = [columns] if isinstance(columns, str) else list(columns)
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError(f"columns must name one column of prices or more, got {columns!r}")
    if wind.time is None:
        raise WindFileError(
            "the wind has no times, so prices cannot be matched with it; give it a column of times"
        )
    from windsched_gym.wind.pricing.reader import PriceReader

    prices = PriceSeries(PriceReader(source, names, wind, wind_source, chosen), wind, chosen)
    for line in prices.warnings:
        warnings.warn(line, WindFileWarning, stacklevel=2)
    return prices
