"""The columns of a source of prices, and the one that a name means."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from windsched_gym.advice import worded
from windsched_gym.wind.cells.stamps import DAY
from windsched_gym.wind.cells.vocabulary import fold, words
from windsched_gym.wind.conventions.zones import SourceClock, place_with_offsets, to_utc
from windsched_gym.wind.joining.gathering import Skipped, gather_tables
from windsched_gym.wind.joining.names import listed
from windsched_gym.wind.joining.stacks import Stack, side_by_side
from windsched_gym.wind.options import PRICE_OPTIONS, ReadOptions, WindFileError
from windsched_gym.wind.pricing.money import Signs
from windsched_gym.wind.report import KINDS, Report
from windsched_gym.wind.tables.channels import Channel, Source
from windsched_gym.wind.tables.twins import header_zone

_FLAG = re.compile(r"--([a-z-]+)")


class PriceSource:
    """Files that are read together, or one DataFrame. `is_winds` if the wind came from them."""

    def __init__(self, source: Any, options: ReadOptions, is_winds: bool, report: Report) -> None:
        self.options, self.is_winds, self.signs = options, is_winds, Signs()
        self._source, self._report = source, report
        self.clock = SourceClock(False)
        self.written_zone: str | None = None

    @contextmanager
    def reading(self) -> Iterator[Report]:
        """A report for the reader's steps. Their advice is changed to name the prices' options."""

        def reworded(text: str) -> str:
            def flag(match: re.Match[str]) -> str:
                is_own = f"price_{match[1].replace('-', '_')}" in PRICE_OPTIONS
                return f"--price-{match[1]}" if is_own and not self.is_winds else match[0]

            return _FLAG.sub(
                flag, re.sub(r"(,? or\b|;(?![^;]* or\b))[^;]*--sample-minutes[^;]*", "", text)
            )

        own = Report()
        try:
            with worded(has_flags=True):
                yield own
        except WindFileError as error:
            raise WindFileError(reworded(str(error))) from None
        for kind in KINDS:
            for line in own.lines(kind):
                self._report.say(reworded(line), kind=kind)

    @cached_property
    def groups(self) -> list[list[Stack]]:
        """Its tables, as from `side_by_side`. This also settles `clock` and `written_zone`."""
        with self.reading() as report:
            skipped, said = Skipped(), Report() if self.is_winds else report
            tables, clock = gather_tables(
                self._source, DAY, self.options, skipped, said, self.signs.strip
            )
            if not tables:
                raise skipped.as_error()
            if undated := [table for table in tables if table.times.dates is None]:
                raise WindFileError(
                    f"{undated[0].sheet.place} has no times, so its prices cannot be matched with "
                    "the wind; give it a column of times, or an index of times"
                )
            named = {header_zone(table.times.fields) for table in tables}
            if clock.is_utc:
                offsets = {zone for table in tables for zone in table.times.written_zones}
                days = np.concatenate([[*np.arange(*t.span, DAY), t.span[1]] for t in tables])
                self.written_zone = place_with_offsets(offsets, days)
            elif clock.timezone is None and len(named) > 1 and not self.is_winds:
                raise WindFileError(
                    "the headers of the price files do not all name the same zone; give "
                    "--timezone for the times that are not in UTC"
                )
            elif clock.timezone and clock.named_zone not in (None, "UTC") and not self.is_winds:
                start = np.array(tables[0].span[:1])
                if to_utc(start, clock.timezone) != to_utc(start, str(clock.named_zone)):
                    raise WindFileError(
                        f"the times of {tables[0].sheet.place} are headed as those of "
                        f"{clock.named_zone}; leave out --timezone, or mend the header"
                    )
            self.clock = clock
            return side_by_side(Source(tables, self.options))

    @property
    def channels(self) -> list[Channel]:
        """All its columns of numbers."""
        return [channel for group in self.groups for stack in group for channel in stack.channels]


def find_column(
    name: str, *pools: Sequence[PriceSource]
) -> list[tuple[PriceSource, Stack, Channel]]:
    """The column that `name` means, in each period. An earlier pool wins between equal matches."""
    for matches in _ways_to_match(name):
        for pool in pools:
            by_period = [
                [(source, stack, c) for stack in group for c in stack.channels if matches(c)]
                for source in pool
                for group in source.groups
            ]
            found = [entry for period in by_period for entry in period]
            channels = [channel for *_, channel in found]
            labels = {channel.label for channel in channels} - {""}
            headers = {words(_bare_header(channel)) for channel in channels}
            if max(len(labels), len(headers), *map(len, by_period)) > 1:
                raise WindFileError(
                    f"the price {name!r} may be {listed(channels, 'or')}; give more of the name"
                )
            if found:
                return found
    there = pd.Series({str(c): c for pool in pools for source in pool for c in source.channels})
    raise WindFileError(
        f"the price {name!r} matches no column of numbers; there are {listed(list(there))}"
        + ". A file of prices is given with --prices" * (not pools[0])
    )


def _bare_header(channel: Channel) -> str:
    return channel.header.removeprefix(channel.label).strip()


def _ways_to_match(name: str) -> list[Callable[[Channel], bool]]:
    """Tests of a column, from its whole name down to some words of it and of its file's name."""
    wanted, asked = fold(" ".join(name.split())), set(words(name).split())
    whole_words = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])")
    return [
        lambda c: wanted in (fold(c.name), fold(c.header), fold(_bare_header(c))),
        lambda c: wanted == fold(re.split(r"[(\[]", _bare_header(c))[0].strip()),
        lambda c: bool(whole_words.search(fold(c.header))),
        lambda c: wanted in fold(c.header),
        lambda c: bool(asked) and asked <= set(words(c.header).split()),
        lambda c: bool(asked) and asked <= set(words(f"{c.parts[0].place} {c.header}").split()),
    ]
