"""A named series in MW, from its parts in any number of tables."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import Numbers, parse_numbers
from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.stamps import HOUR
from windsched_gym.wind.cells.vocabulary import STATES, SUBJECTS, tags, units_in
from windsched_gym.wind.conventions.decimals import common_mark, settle_decimal_mark
from windsched_gym.wind.conventions.units import UnitEvidence, settle_units
from windsched_gym.wind.options import MEGAWATTS, ReadOptions, WindFileError
from windsched_gym.wind.report import Report, name_places
from windsched_gym.wind.tables.parts import Part, Timed
from windsched_gym.wind.tables.sampling import occurrences
from windsched_gym.wind.tables.table import Table

_MOST_UNREADABLE = 0.02


@dataclass(frozen=True)
class Source:
    """All the tables that are read together, as evidence for what one series leaves open."""

    tables: Sequence[Table]
    options: ReadOptions

    @cached_property
    def decimal_mark(self) -> str:
        """The decimal mark that all its columns of numbers agree on, or ""."""
        return common_mark(column.cells.values for table in self.tables for column in table.numeric)

    @cached_property
    def wind_units(self) -> set[str]:
        """The units in the names of the columns that may hold wind or its forecast."""
        names = {part.name for table in self.tables for part in table.parts}
        return {
            unit
            for name in names
            if tags(name) & (STATES | {"wind"})
            and not tags(name) & (SUBJECTS - {"wind"} | {"not power"})
            for unit in units_in(name)
        }


class Loaded(NamedTuple):
    """A channel's values.

    Attributes:
        samples: MW, indexed by start time, interval (both in seconds) and occurrence of that time.
        written: The values that are not missing, before any unit is applied.
        starts: The first time of each part.
        has_unit: Whether anything in the source gave its unit.
    """

    samples: pd.Series
    written: np.ndarray
    starts: list[int]
    has_unit: bool


@dataclass(eq=False)
class Channel:
    """One series. It is parsed only if it is used, so other columns' faults do no harm.

    Attributes:
        ending: Whether its times mark the end of each sample.
        title: That of its file or sheet, where this is needed to tell it from another channel.
        implied: The tags that its title or its neighbours add to those of its name.
    """

    parts: list[Part]
    source: Source
    step: int
    ending: bool = False
    title: str = ""
    implied: frozenset[str] = frozenset()
    report: Report = field(default_factory=Report)

    def __str__(self) -> str:
        is_numbered = self.number and not self.name.endswith(f"column {self.number}")
        return repr(self.name) + f" (column {self.number})" * bool(is_numbered)

    @property
    def header(self) -> str:
        """Its name within its table."""
        return self.parts[0].name

    @property
    def name(self) -> str:
        """Its name within the source."""
        return f"{self.title} {self.header}".strip()

    @property
    def label(self) -> str:
        """What the cells of its rows call it, such as a fuel or a region."""
        return self.parts[0].series.label

    @property
    def number(self) -> int:
        """Its column, from 1, or 0 if it has none of its own."""
        return self.parts[0].number

    @property
    def tags(self) -> frozenset[str]:
        """What its name, its title and its neighbours say of it."""
        return tags(self.header) | self.implied

    @property
    def samples(self) -> pd.Series:
        """As in `Loaded`."""
        return self.loaded.samples

    @cached_property
    def loaded(self) -> Loaded:
        """Its values, under one decimal mark and with a unit for each part."""
        with self.named_in_errors():
            return self._load()

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put its file and its name before the message of any error."""
        try:
            yield
        except WindFileError as error:
            raise WindFileError(f"{self._place}, {self}: {error}") from None

    @property
    def _place(self) -> str:
        return name_places([part.place for part in self.parts])

    def parsed(self, keeps_sentinels: bool = False) -> list[tuple[Part, Numbers, Timed]]:
        """Each part with its numbers and their times, under one decimal mark and with no unit."""
        cells = [part.cells() for part in self.parts]
        decimal = self._decimal_mark([column for column, _ in cells])
        parsed, missing = [], 0
        marks: dict[str, None] = {}
        for part, (column, lines) in zip(self.parts, cells, strict=True):
            numbers = parse_numbers(column, decimal, keeps_sentinels)
            self._check_garbled(part.place, column, lines, numbers)
            found = part.timed(numbers.values, decimal, self.report)
            parsed.append((part, numbers, found))
            missing += max(np.isnan(found.values).sum() - numbers.garbled.sum(), 0)
            marks |= dict.fromkeys(repr(mark[:20]) if mark else "blank" for mark in numbers.marks)
        if missing:
            shown = ", ".join(list(marks)[:5]) or "NaN"
            self.report.say(
                f"{missing:,} values of {self.name!r} are missing ({shown})", self._place
            )
        return parsed

    def _load(self) -> Loaded:
        parsed = self.parsed()
        timed, evidence = [found for *_, found in parsed], [_unit_evidence(*p) for p in parsed]
        units = settle_units(
            evidence, lambda: self.source.wind_units, self.source.options.unit, self.report
        )

        power = np.concatenate([_megawatts(*pair) for pair in zip(timed, units, strict=True)])
        starts = [part.times - part.steps * self.ending for part in timed]
        times, steps = np.concatenate(starts), np.concatenate([part.steps for part in timed])
        samples = pd.Series(power, pd.MultiIndex.from_arrays([times, steps, occurrences(times)]))
        written = np.concatenate([part.values[~np.isnan(part.values)] for part in timed])
        firsts = [int(part.min()) for part in starts if part.size]
        return Loaded(samples, written, firsts, None not in units)

    def _decimal_mark(self, columns: list[Column]) -> str:
        decimal, remark = self.source.options.decimal, None
        if decimal is None:
            cells: dict[str, list[Any]] = {}
            for part, column in zip(self.parts, columns, strict=True):
                cells.setdefault(part.place, []).extend(column.values)
            separators = {part.body.sheet.separator for part in self.parts}
            decimal, remark = settle_decimal_mark(
                cells, lambda: self.source.decimal_mark, separators
            )
        if remark:
            self.report.guess(remark, self._place)
        elif decimal == ",":
            self.report.say("numbers have a decimal comma", self._place)
        return decimal

    def _check_garbled(
        self, place: str, cells: Column, lines: np.ndarray, numbers: Numbers
    ) -> None:
        if count := numbers.garbled.sum():
            row = int(numbers.garbled.argmax())
            where = f"line {lines[row]}: {str(cells[row])[:40]!r}"
            if count > _MOST_UNREADABLE * lines.size:
                within = f" of {place}" * (len(self.parts) > 1)
                fix = "see --decimal" if self.source.options.decimal else "mend or empty them"
                raise WindFileError(
                    f"{count:,} cells{within} are not numbers, first on {where}; {fix}"
                )
            self.report.say(f"dropped {count:,} cells that are not numbers, such as {where}", place)


def _unit_evidence(part: Part, numbers: Numbers, timed: Timed) -> UnitEvidence:
    of_total = frozenset(unit for unit in units_in(timed.total or "") if unit.endswith("h"))
    # An hour's MWh are its MW, so there a total says nothing.
    adds_up = timed.total is not None and bool((timed.steps != HOUR).any())
    stated = frozenset(numbers.units) or part.units or of_total
    varies = len(numbers.units) > 1 if numbers.units else part.has_varying_unit
    step = float(np.median(timed.steps)) if timed.steps.size else HOUR
    return UnitEvidence(part.place, stated, adds_up, varies, step)


def _megawatts(timed: Timed, unit: str | None) -> np.ndarray:
    power = timed.values * MEGAWATTS[(unit or "MW").removesuffix("h")]
    return power * (HOUR / timed.steps) if unit and unit.endswith("h") else power
