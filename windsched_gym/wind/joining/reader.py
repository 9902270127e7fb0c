"""From sources to one frame of slots: the steps of the other modules, in order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.sheets import MAX_ROWS, Sheet
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.files.sources import load_file, load_frame
from windsched_gym.wind.joining.roles import (
    ROLES,
    check_forecast,
    choose,
    total_of,
    without_other_forecasts,
)
from windsched_gym.wind.joining.slots import to_slots, without_duplicates
from windsched_gym.wind.options import (
    PERSISTENCE,
    NoSeriesError,
    ReadOptions,
    WindFileError,
    paths_in,
)
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.sampling import describe_step
from windsched_gym.wind.tables.tracks import Table

_USUAL_SLOT = 15 * 60
_LONGEST_CHOSEN_SLOT = 6 * 3600


class Reader:
    """Reads `source` into `slots`.

    Attributes:
        slots: As `to_slots` gives them.
        slot: Their length in seconds: the one asked for, or else one that suits the data.
        dated: Whether the data had times of their own.
        unsettled: For a role other than wind, why it could not be read.
    """

    def __init__(self, source: Any, slot: int | None, options: ReadOptions) -> None:
        self.report, self._options, self._slot = Report(), options, slot
        self.unsettled: dict[str, str] = {}
        self._skipped: list[tuple[str, str, bool]] = []
        tables = self._fine_enough(list(self._tables(source)))
        parts = [part for group in _side_by_side(tables) for part in self._assign(group)]
        if not parts:
            raise self._nothing_found()
        for place, cause, _ in self._skipped:
            self.report.say(f"skipped: {cause.split(';')[0].split('. ')[0]}", place)

        used = [table for group, _ in parts for table in group]
        clocks = {table.times.stamps.is_utc for table in used}
        if len(clocks) > 1:
            raise WindFileError(
                "some files or sheets give a time zone and some do not; read them apart"
            )
        self.dated = all(table.times.dated for table in used)
        if not self.dated and len(parts) > 1:
            raise WindFileError("several files or sheets cannot be joined without times; give one")
        samples = pd.concat([frame for _, frame in parts], ignore_index=True)
        if len(samples) > MAX_ROWS:
            raise WindFileError(
                f"the data are over the limit of {MAX_ROWS:,} samples; give fewer years"
            )
        if slot is None:
            slot = max(int(samples.step.median()), _USUAL_SLOT)
            if slot > _USUAL_SLOT:
                self.report.say(f"slots are {describe_step(slot)} long, like the samples")
        self.slot = slot
        if coarse := (samples.step > slot).sum():
            self.report.say(f"dropped {coarse:,} samples that are longer than a slot")
        is_local = not clocks.pop()
        samples = without_duplicates(samples[samples.step <= slot], is_local, self.report)
        self.slots = to_slots(samples, slot, is_local, options.timezone, self.report)

    def _sheets(self, source: Any) -> Iterator[Sheet]:
        if paths := paths_in(source):
            for path in paths:
                yield from load_file(path, self._options, self.report)
        else:
            sheet = load_frame(source)
            # A time column that cannot be read must not pass for evenly spaced rows.
            names_time = any("time" in tags(str(header)) for header in sheet.row(0))
            if self._options.sample_minutes is None and not names_time:
                self._options = replace(
                    self._options, sample_minutes=(self._slot or _USUAL_SLOT) / 60
                )
            yield sheet

    def _tables(self, source: Any) -> Iterator[Table]:
        for sheet in self._sheets(source):
            try:
                yield Table(sheet, self._options)
            except NoSeriesError as error:
                self._skip(sheet.place, error, sheet.separator is not None, has_times=False)
            except WindFileError as error:
                raise WindFileError(f"{sheet.place}: {error}") from None

    def _skip(self, place: str, error: Exception, is_file: bool, has_times: bool) -> None:
        """A workbook may hold other things too, but a file that was named has to be of use."""
        if is_file:
            raise WindFileError(f"{place}: {error}") from None
        self._skipped.append((place, str(error), has_times))

    def _nothing_found(self) -> WindFileError:
        ranked = sorted(self._skipped, key=lambda skipped: not skipped[2])
        return WindFileError("{}: {}".format(*ranked[0]) if ranked else "the workbook is empty")

    def _fine_enough(self, tables: list[Table]) -> list[Table]:
        longest, slot = self._slot or _LONGEST_CHOSEN_SLOT, self._slot or _USUAL_SLOT
        for table in tables:
            if table.step > longest:
                cause = WindFileError(
                    f"samples are {describe_step(table.step)} apart, which is coarser than the "
                    f"slot of {describe_step(slot)}; export finer data, or use longer slots "
                    f"with --set slot_minutes={min(table.step / 60, 1440):g}"
                )
                self._skip(table.place, cause, table.is_file, has_times=True)
        return [table for table in tables if table.step <= longest]

    def _assign(self, group: list[Table]) -> Iterator[tuple[list[Table], pd.DataFrame]]:
        """The samples of each role, from tables that cover the same time."""
        tracks = [track for table in group for track in table.tracks]
        if len(group) > 1:
            if _alike(group):
                for table in group:  # overlapping exports of one series
                    yield from self._assign([table])
                return
            tracks = [
                replace(t, name=f"{table.title} {t.name}") for table in group for t in table.tracks
            ]
        place = group[0].place
        try:
            chosen = {"wind": choose("wind", tracks, self._options.wind)}
        except NoSeriesError as error:
            self._skip(place, error, group[0].is_file, has_times=True)
            return
        except WindFileError as error:
            raise WindFileError(
                str(error) if place in str(error) else f"{place}: {error}"
            ) from None
        columns = {"wind": total_of(chosen["wind"])}
        rest = [track for track in tracks if track not in chosen["wind"]]
        for role in ROLES[1:]:
            asked = getattr(self._options, role)
            try:
                by_name = role == "forecast" and not asked
                offered = without_other_forecasts(rest, chosen["wind"]) if by_name else rest
                if asked != (PERSISTENCE,) and (found := choose(role, offered, asked)):
                    if by_name:
                        check_forecast(found, chosen["wind"])
                    columns[role] = total_of(found).reindex(columns["wind"].index)
                    chosen[role] = found
            except WindFileError as error:
                if asked:
                    raise
                self.unsettled[role] = str(error)

        for table in group:
            self.report.include(table.report)
        for role, found in chosen.items():
            self.report.say(f"{role} is {' + '.join(repr(t.name) for t in found)}", place)
            for track in found:
                self.report.include(track.report)
        frame = pd.DataFrame(columns).rename_axis(["time", "step", "occurrence"])
        yield group, frame.reset_index().drop(columns="occurrence")


def _side_by_side(tables: list[Table]) -> list[list[Table]]:
    """Group the tables that cover mostly the same time. The groups follow one another."""
    groups: list[list[Table]] = []
    for table in sorted(tables, key=lambda table: table.span):
        (start, end), last = table.span, groups[-1][0].span if groups else (0, -np.inf)
        if min(end, last[1]) - start > 0.5 * min(end - start, last[1] - last[0]) and groups:
            groups[-1].append(table)
        else:
            groups.append([table])
    return groups


def _alike(group: list[Table]) -> bool:
    """Whether tables have the same columns, and the same values where they overlap."""
    headers = {tuple(track.name for track in table.tracks) for table in group}
    subjects = {tags(table.title) & {"onshore", "offshore", "forecast"} for table in group}
    if len(headers) > 1 or len(subjects) > 1:
        return False
    try:
        winds = [total_of(choose("wind", table.tracks, ())) for table in group]
    except WindFileError:
        winds = [table.tracks[0].samples for table in group if table.tracks]
    differences = ((wind - winds[0]).abs().median() for wind in winds[1:])
    return not any(difference > 1e-3 * winds[0].abs().mean() for difference in differences)
