"""From sources of prices to each named column on the wind's axis of time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import sentinels
from windsched_gym.wind.cells.stamps import DAY, show_time
from windsched_gym.wind.conventions.zones import SourceClock, to_utc
from windsched_gym.wind.files.frames import is_array
from windsched_gym.wind.joining.slots import in_utc, without_duplicates
from windsched_gym.wind.joining.stacks import Stack
from windsched_gym.wind.options import PriceOptions, WindFileError, paths_in
from windsched_gym.wind.pricing import money
from windsched_gym.wind.pricing.clocks import Pieces, WindAxis, unlike_clocks
from windsched_gym.wind.pricing.columns import PriceSource, find_column
from windsched_gym.wind.report import FACT, GUESS, WARNING, Report, name_places
from windsched_gym.wind.series import WindSeries
from windsched_gym.wind.tables.channels import Channel
from windsched_gym.wind.tables.sampling import describe_step

_LEAST_MARKER = 9999  # smaller runs of nines, such as 999 and -99, are common prices


class PriceReader:
    """Reads the columns called `names`.

    Attributes:
        axis: The wind's slots.
        pieces: Each name's prices, on that axis.
        headers: Each name's column.
        market: The zone of the market's clock, or None if times have no zone.
    """

    def __init__(
        self,
        source: Any,
        names: Sequence[str],
        wind: WindSeries,
        wind_source: Any,
        options: PriceOptions,
    ) -> None:
        self.report, self._wind, self._options = Report(), wind, options
        self._currencies: set[str] = set()
        self._values: dict[str, np.ndarray] = {}
        self._unstated: list[str] = []
        self._markets = [options.market_timezone or options.price_timezone]
        own = [] if wind_source is None or is_array(wind_source) else [wind_source]
        pools = (
            [PriceSource(s, options.for_reader(), False, self.report) for s in _sources(source)],
            [PriceSource(s, wind.options, True, self.report) for s in own],
        )
        found = {name: find_column(name, *pools) for name in names}
        self.headers = {name: entries[0][2].name for name, entries in found.items()}
        is_winds = all(entry[0].is_winds for entries in found.values() for entry in entries)
        is_utc = wind.is_utc or wind.timezone == "UTC"
        # Prices in the wind's own rows need no conversion from a zone that only a header names.
        self.axis = WindAxis(wind, "UTC" if is_utc else None if is_winds else wind.timezone)
        self.pieces = {}
        for name, entries in found.items():
            frames = []
            for each in dict.fromkeys(source for source, *_ in entries):
                columns = [(stack, channel) for source, stack, channel in entries if source is each]
                frames.append(self._samples(each, columns))
            self.pieces[name] = pieces = Pieces.of(frames, self.axis.slot, name)
            if self.axis.zone is None:
                doubt = unlike_clocks(self.axis.keys(wind.index), self.axis.slot, pieces)
                if doubt:
                    self.report.say(doubt, kind=GUESS if is_winds else WARNING)
        self.currency = money.one_currency(self._currencies)
        money.check_sizes(self._values, self._unstated, self.report)
        self.market = self._market()

    def _market(self) -> str | None:
        if self.axis.zone is None:
            if self._options.market_timezone:
                raise WindFileError("--market-timezone needs times with a zone; give --timezone")
            return None
        zones = *self._markets, self._wind.timezone, self._wind.options.timezone
        market = self._options.market_timezone or next((z for z in zones if z and z != "UTC"), None)
        self.report.say(
            f"the market's days are those of {market or 'UTC'}; --market-timezone says otherwise",
            kind=FACT if market else GUESS,
        )
        return market or "UTC"

    def _samples(self, source: PriceSource, columns: list[tuple[Stack, Channel]]) -> pd.DataFrame:
        """One source's share of a column, with the columns key, step and price."""
        place = name_places([part.place for _, channel in columns for part in channel.parts])
        zone = self._zone(source, columns[0][0], place)
        with source.reading() as report:
            frames = [self._written(source, stack, channel, report) for stack, channel in columns]
            samples = pd.concat(frames, ignore_index=True)
            if samples.step.max() > DAY:
                raise WindFileError(f"{place}: prices are over a day apart; export finer prices")
            clock = SourceClock(zone == "UTC", None if zone == "UTC" else zone)
            if clock.timezone:  # some files fill the hour that the clock skips with zeros
                is_skipped = np.isnan(to_utc(samples.time.to_numpy(), clock.timezone))
                samples = samples[~(is_skipped & (samples.price == 0))]
            samples = without_duplicates(samples, clock, report, "price")
            if clock.timezone:
                samples = samples.assign(time=in_utc(samples, clock.timezone, "price"), second=0)
                report.say(f"times are converted from {zone} to UTC", place)
        samples = samples.dropna()
        for step in np.setdiff1d(samples.step, self.axis.slot):
            use = "hold for each of their slots" if step > self.axis.slot else "are averaged"
            self.report.say(f"prices for {describe_step(step)} {use}", place)
        return samples.assign(key=2 * samples.time.astype(np.int64) + samples.second)

    def _zone(self, source: PriceSource, stack: Stack, place: str) -> str | None:
        """The zone of a source's times. It must be known just if the wind's is."""
        clock, wind = source.clock, self._wind
        zone = "UTC" if clock.is_utc else clock.timezone or clock.named_zone
        self._markets.append(source.written_zone or zone)
        if source.is_winds:
            return zone if self.axis.zone else None
        if zone is None and wind.options.timezone and wind.options.timezone == wind.timezone:
            zone = wind.timezone
            self.report.guess(
                f"times name no zone, so they are taken to be in the wind's, {zone}; "
                "--price-timezone says otherwise",
                place,
            )
        if zone and not self.axis.zone:
            raise WindFileError(
                f"the times in {place} have a zone, but the wind's have none, so they cannot be "
                "matched; give the wind's --timezone, such as UTC or Europe/Berlin"
            )
        if self.axis.zone and not zone:
            raise WindFileError(
                f"the wind's times have a zone, but those in {place} have none, so they cannot be "
                "matched; give --price-timezone, such as UTC or Europe/Berlin"
            )
        is_open = not (source.options.stamps or stack.tables[0].stamps or stack.channels[0].ending)
        if wind.marks_ends and is_open:
            self.report.warn(
                "the wind's times mark the end of each sample, but these are read as starts; "
                "--price-stamps says which they are",
                place,
            )
        return zone

    def _written(
        self, source: PriceSource, stack: Stack, channel: Channel, report: Report
    ) -> pd.DataFrame:
        """A channel's prices per MWh, with their times on the source's clock and their steps."""
        frames = []
        with channel.named_in_errors():
            parsed = channel.parsed(keeps_sentinels=True)
        for part, _, timed in parsed:
            where, texts = f"{channel.header!r} in {part.place}", source.signs.texts(part)
            factor = money.unit_factor(texts, self._options.price_unit, where, report)
            self._currencies |= money.currencies_in(texts)
            self._unstated += [where] * (factor is None)
            self._values[where] = prices = timed.values * (factor or 1.0)
            times = timed.times - timed.steps * channel.ending
            for row in sentinels(timed.values)[:1]:
                report.say(
                    f"{timed.values[row]:g} at {show_time(times[row])} is used as a price; if it "
                    "stands for a missing value, put the real price in its place",
                    where,
                    WARNING if abs(timed.values[row]) >= _LEAST_MARKER else GUESS,
                )
            frames.append(pd.DataFrame({"time": times, "step": timed.steps, "price": prices}))
        if not source.is_winds:
            report.include(stack.report)
        report.include(channel.report)
        return pd.concat(frames)


def _sources(source: Any) -> list[Any]:
    """All the files as one source, and each DataFrame as another."""
    given = source if isinstance(source, list | tuple) else [] if source is None else [source]
    if any(map(is_array, given)):
        raise WindFileError("prices need times; give files, or DataFrames that have times")
    paths = [each for each in given if paths_in(each)]
    return [paths] * bool(paths) + [each for each in given if not paths_in(each)]
