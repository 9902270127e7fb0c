"""From a source to one frame of slots: the steps of the other modules, in order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.sheets import MAX_ROWS
from windsched_gym.wind.cells.stamps import DAY, HOUR
from windsched_gym.wind.cells.vocabulary import STATES, tags
from windsched_gym.wind.conventions.zones import SourceClock
from windsched_gym.wind.files.frames import is_array
from windsched_gym.wind.joining import checks
from windsched_gym.wind.joining.align import aligned, step_of, total_of
from windsched_gym.wind.joining.forecasts import choose_forecast
from windsched_gym.wind.joining.gathering import Skipped, encoding_hint, gather_tables
from windsched_gym.wind.joining.names import find_asked, having, lasting_names, other_than
from windsched_gym.wind.joining.roles import check_not_outranked, choose_other, choose_wind
from windsched_gym.wind.joining.slots import to_slots, without_duplicates
from windsched_gym.wind.joining.stacks import Stack, channels_of, side_by_side
from windsched_gym.wind.joining.sums import are_turbines
from windsched_gym.wind.joining.zeros import in_skipped_hour
from windsched_gym.wind.options import (
    PERSISTENCE,
    DoubtedForecastError,
    NoSeriesError,
    ReadOptions,
    WindFileError,
)
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.channels import Channel, Source
from windsched_gym.wind.tables.sampling import describe_step
from windsched_gym.wind.tables.table import Table

_USUAL_SLOT = 15 * 60
_LONGEST_CHOSEN_SLOT = 6 * HOUR


class Reader:
    """Reads `source` into slots of `slot` seconds or, for None, of a length that suits the data.

    Attributes:
        slots: Those from `to_slots` that have wind.
        windless: The others.
        slot: Their length in seconds.
        dated: Whether the data had times of their own.
        clock: The one that those times are on.
        unsettled: For a role other than wind, why it could not be read.
        doubted_forecast: As in `WindSeries`.
        marks_ends: Likewise.
        options: Those that were given, in the form that best suits a later file.
    """

    def __init__(self, source: Any, slot: int | None, options: ReadOptions) -> None:
        self.report, self.options, self._asked = Report(), options, options
        self.unsettled: dict[str, str] = {}
        self.doubted_forecast: tuple[str, ...] = ()
        self.slot, self._skipped = slot or _USUAL_SLOT, Skipped()
        self._wind: list[Channel] = []
        self._addends: list[Channel] = []
        self._skipped_times: list[int] = []
        self._has_weather, self._turbines = False, 0
        tables, self.clock = gather_tables(source, self.slot, options, self._skipped, self.report)
        tables = [table for table in tables if self._is_fine_enough(table)]
        if is_array(source):
            options = replace(options, unit=options.unit or "MW")
        groups = side_by_side(Source(tables, options))
        frames = [frame for group in groups for frame in self._assign(group, len(groups) == 1)]
        if not frames:
            raise self._skipped.as_error()
        self._skipped.tell(self.report)

        self.marks_ends = self._wind[0].ending
        used = {part.body for channel in self._wind for part in channel.parts}
        self.dated = all(t.times.dates is not None for t in tables if t.times.body in used)
        if not self.dated and (len(frames) > 1 or len(self._wind[0].parts) > 1):
            raise WindFileError("several files or tables cannot be joined without times; give one")
        clock = self.clock if self.dated else SourceClock(is_utc=True)
        samples = pd.concat(frames, ignore_index=True)
        if len(samples) > MAX_ROWS:
            raise WindFileError(
                f"the data are over the limit of {MAX_ROWS:,} samples; give fewer years"
            )
        samples = without_duplicates(self._fit_slot(samples, slot is None), clock, self.report)
        slots = to_slots(samples, self.slot, clock, self._skipped_times, self.report)
        self.slots, self.windless = slots[slots.wind.notna()], slots[slots.wind.isna()]
        self._check(samples[samples.wind.notna() & ~samples.second])

    def _is_fine_enough(self, table: Table) -> bool:
        """Pass over a summary, such as a sheet of daily totals."""
        if table.step <= max(self.slot, _LONGEST_CHOSEN_SLOT):
            return True
        error = self._too_coarse_error(table.step)
        if table.repeats_times:
            error = WindFileError(
                "its dates repeat, but no times of day were found; write the times as "
                "2024-01-31 13:45"
            )
        self._skipped.add(table.sheet, table.sheet.place, error, True)
        return False

    def _too_coarse_error(self, step: int) -> WindFileError:
        longer = f", or use longer slots with --slot-minutes {step / 60:g}"
        return WindFileError(
            f"samples are {describe_step(step)} apart, which is coarser than the slot of "
            f"{describe_step(self.slot)}; export finer data" + (longer if step <= DAY else "")
        )

    def _fit_slot(self, samples: pd.DataFrame, may_choose: bool) -> pd.DataFrame:
        """Choose the slot if none was asked for, and leave out the samples that are longer."""
        steps = np.sort(samples.step[samples.wind.notna()].to_numpy())
        if not steps.size:
            raise WindFileError(f"{self._wind[0]} has no values; see --wind for another column")
        # The step at which at least half of the time is sampled.
        usual = int(steps[np.searchsorted(steps.cumsum(), steps.sum() / 2)])
        if may_choose and usual > self.slot:
            self.slot = usual
            self.report.say(f"slots are {describe_step(usual)} long, like the samples")
        if steps[0] > self.slot:
            raise self._too_coarse_error(int(steps[0]))
        if coarse := (steps > self.slot).sum():
            self.report.warn(
                f"dropped {coarse:,} samples that are longer than a slot; "
                f"--slot-minutes {steps[-1] / 60:g} keeps them"
            )
        return samples[samples.step <= self.slot]

    def _assign(self, group: list[Stack], is_only: bool) -> Iterator[pd.DataFrame]:
        """The samples of each role, from stacks that cover the same time."""
        channels, report = channels_of(group, self.slot), Report()
        place, sheets = group[0].place, [t.sheet for stack in group for t in stack.tables]
        try:
            wind = find_asked("wind", channels, self._asked.wind, report, place)
            wind = wind or choose_wind(channels, report, place)
            if not (self._asked.wind or any(sheet.is_named for sheet in sheets)):
                check_not_outranked(wind)
            columns = {"wind": total_of(wind)}
        except NoSeriesError as error:
            self._skipped.add(max(sheets, key=lambda sheet: sheet.is_named), place, error, True)
            return
        except WindFileError as error:
            cause = str(error) if sheets[0].place in str(error) else f"{place}: {error}"
            raise WindFileError(cause + encoding_hint(sheets[0])) from None
        chosen = {"wind": wind} | self._other_roles(channels, wind, report, place)

        for stack in group:
            self.report.include(stack.report)
        for role, found in chosen.items():
            where = next(stack.place for stack in group if found[0] in stack.channels)
            self.report.say(f"{role} is {' + '.join(map(str, found))}", where)
            for channel in found:
                self.report.include(channel.report)
            if role != "wind":
                samples = total_of(found)
                columns[role] = aligned(samples, columns["wind"].index)
                if (step := step_of(samples)) > step_of(columns["wind"]):
                    self.report.say(
                        f"each value of the {role} holds for {describe_step(step)}", where
                    )
            if is_only:
                names = lasting_names(channels, getattr(self._asked, role))
                self.options = replace(self.options, **{role: names})  # type: ignore[arg-type]
        self.report.include(report)
        self._wind += wind
        self._addends += wind if len(wind) > 1 else []
        if are_turbines(wind) or having(channels, "machine"):
            self._turbines = max(self._turbines, len(wind))
        self._has_weather |= bool(having(channels, "weather"))
        if not (self._asked.wind or any(channel.tags & STATES for channel in channels)):
            for stack in group:
                if wind[0] in stack.channels and tags(stack.title) & STATES == {"forecast"}:
                    self.report.warn(
                        f"its name speaks of a forecast, but {wind[0]} is taken as measured wind; "
                        "if it is, confirm with --wind",
                        stack.place,
                    )
        frame = pd.DataFrame(columns).rename_axis(["time", "step", "occurrence"])
        if group[0].tables[0].times.dates is not None:
            beside = next(stack.channels for stack in group if wind[0] in stack.channels)
            is_skipped = in_skipped_hour(frame.wind, beside, self.clock, self.report)
            self._skipped_times += frame.index.get_level_values("time")[is_skipped].tolist()
            frame = frame[~is_skipped]
        yield frame.reset_index().drop(columns="occurrence")

    def _other_roles(
        self, channels: list[Channel], wind: list[Channel], report: Report, place: str
    ) -> dict[str, list[Channel]]:
        rest, chosen = other_than(channels, wind), {}
        for role in ("forecast", "demand", "fixed"):
            asked = getattr(self._asked, role)
            try:
                if asked == (PERSISTENCE,):
                    found = []
                elif asked:
                    found = find_asked(role, rest, asked, report, place)
                elif role == "forecast":
                    found = choose_forecast(rest, wind, report, place)
                else:
                    found = choose_other(role, rest, wind, report, place)
                if found:
                    total_of(found)  # a column that cannot be read fails here
                    chosen[role] = found
            except WindFileError as error:
                if asked:
                    raise
                self.unsettled[role] = str(error)
                if isinstance(error, DoubtedForecastError):
                    self.doubted_forecast = error.names
        return chosen

    def _check(self, samples: pd.DataFrame) -> None:
        if len(samples):
            joins = [start for channel in self._wind for start in channel.loaded.starts]
            has_unit = all(channel.loaded.has_unit for channel in self._wind)
            addends = ((str(channel), channel.samples) for channel in self._addends)
            wind = samples.wind.to_numpy()
            for line in (
                *checks.check_shape(samples, joins, self.slot),
                *checks.check_zeros(samples, addends),
                *checks.check_size(wind, has_unit, self._has_weather, self._turbines),
            ):
                self.report.warn(line)
