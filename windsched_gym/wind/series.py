"""`read_wind`, and the even series that it returns."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_number
from windsched_gym.extras import require_extra
from windsched_gym.files import PathLike
from windsched_gym.wind.options import READ_OPTIONS, ReadOptions, WindFileError, WindFileWarning
from windsched_gym.wind.report import GUESS, KINDS, WARNING, by_kind

WindSource = PathLike | Sequence[PathLike] | ArrayLike
"""A file, several files, a DataFrame, a Series, or an array of wind in MW."""


@dataclass(frozen=True, eq=False)
class WindSeries:
    """The slots that have a wind value, in order. Power is in MW, and NaN where it is missing.

    Attributes:
        slot_minutes: The length of a slot.
        index: Each slot's number. It jumps at a gap, and not at a clock change that was found.
        time: Each slot's start: in UTC if the data gave a zone, and otherwise on their own clock.
            None if they had no times.
        wind: The measured wind.
        forecast: Its forecast, or None if none was read.
        demand: The demand, or None.
        fixed: The fixed generation, or None.
        report: What the reader understood, and what it dropped: facts, guesses and warnings.
        unsettled: Why a forecast, demand or fixed generation that may be there was not read.
        asked_forecast: Whether the forecast, or persistence, was chosen by an option.
        options: The options that the data were read with.
        guesses: The lines of the report that the data suggest, but do not prove.
        warnings: The lines of the report that point to a misreading.
        windless: The `index` and the other columns of slots that have no wind, such as those that
            are still to come.
        is_utc: Whether the zone of the data was known, so that `time` is in UTC.
        doubted_forecast: The columns that are named as the forecast, but were left out because
            they are unlike the wind.
        timezone: The zone that the times were written in, if an option, their zone names or their
            header gave one. A header alone does not turn them into UTC.
        marks_ends: Whether they were read as the ends of their samples.
    """

    slot_minutes: float
    index: NDArray[np.int64]
    time: NDArray[np.datetime64] | None
    wind: Floats
    forecast: Floats | None = None
    demand: Floats | None = None
    fixed: Floats | None = None
    report: tuple[str, ...] = ()
    unsettled: Mapping[str, str] = field(default_factory=dict)
    asked_forecast: bool = False
    options: ReadOptions = field(default_factory=ReadOptions)
    guesses: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    windless: Mapping[str, np.ndarray] = field(default_factory=dict)
    is_utc: bool = False
    doubted_forecast: tuple[str, ...] = ()
    timezone: str | None = None
    marks_ends: bool = False

    def __len__(self) -> int:
        return self.index.size

    @property
    def mean_wind_mw(self) -> float:
        """1 AWP in MW."""
        return float(self.wind.mean())

    @property
    def findings(self) -> dict[str, list[str]]:
        """The report as plain JSON values, under the keys "facts", "guesses" and "warnings"."""
        return by_kind(self.report, self.guesses, self.warnings)

    def column(self, role: str) -> Floats | None:
        """Get a column beside the wind, and make sure that the data settle which it is.

        Args:
            role: "forecast", "demand" or "fixed".

        Returns:
            Its values in MW, or None if the data have no such column.

        Raises:
            ValueError: The data may have one, but leave open which or how to read it.
        """
        if role in self.unsettled:
            raise WindFileError(self.unsettled[role])
        return getattr(self, role)

    def values_at(self, role: str, index: NDArray[np.int64]) -> Floats:
        """Look up a column beside the wind in any slots, whether or not they have wind.

        Args:
            role: "forecast", "demand" or "fixed".
            index: The slots' numbers.

        Returns:
            The values in MW, and NaN where there is none.
        """
        found, own = np.full(index.size, np.nan), getattr(self, role)
        sources = (self.windless.get("index"), self.windless.get(role)), (self.index, own)
        for known, values in sources if own is not None else ():
            if known is not None and values is not None and known.size:
                rows = np.searchsorted(known, index).clip(max=known.size - 1)
                found = np.where(known[rows] == index, values[rows], found)
        return found


def read_wind(
    source: WindSource,
    slot_minutes: float | None = None,
    *,
    allow_calm: bool = False,
    **options: Any,
) -> WindSeries:
    """Read an operator's export, and average it to slots.

    Args:
        source: A file, several files, a DataFrame, a Series, or an array of wind in MW.
        slot_minutes: The length of a slot. The default is 15 minutes or, if the samples are
            further apart than that, their own step.
        allow_calm: Accept wind that averages zero or less, as a farm's latest hours may. Nothing
            can be learnt from such a series.
        **options: The fields of `ReadOptions`.

    Returns:
        The series in MW, with a report of what was understood and what was dropped.

    Raises:
        ValueError: The data are faulty or ambiguous. The message names the option that helps.

    Warns:
        WindFileWarning: The series shows a sign of a misreading, such as a jump in scale.

    Examples:
        >>> read_wind([100, 300, 200, 400], slot_minutes=30, sample_minutes=15).wind.tolist()
        [200.0, 300.0]
    """
    for name in options:
        check_choice("reader option", name, READ_OPTIONS)
    chosen = ReadOptions(**options)
    slot = None
    if slot_minutes is not None:
        allowed = "of minutes, from one second to one day"
        check_number("slot_minutes", slot_minutes, allowed, lambda x: 1 <= 60 * x <= 86_400)
        slot = round(60 * slot_minutes)
    require_extra("data", "pandas", "python_calamine", "charset_normalizer")
    from windsched_gym.wind.cells.stamps import show_time
    from windsched_gym.wind.joining.reader import Reader

    reader = Reader(source, slot, chosen)
    slots, others, report = reader.slots, reader.windless, reader.report
    if len(slots) < 2:
        raise WindFileError(
            f"only {len(slots)} whole slots have a wind value; give a longer series"
        )
    if not (allow_calm or slots.wind.mean() > 0):
        raise WindFileError(
            f"the wind averages {slots.wind.mean():g} MW; see --wind for another column"
        )
    index, jumps = slots.index.to_numpy(), np.diff(slots.index) - 1
    span = f" from {show_time(slots.time.iloc[0])} to {show_time(slots.time.iloc[-1])}"
    gaps = f"{jumps.sum():,} more missing in {np.count_nonzero(jumps):,} gap(s)"
    report.say(
        f"{len(slots):,} slots{span * reader.dated}, with {gaps if jumps.any() else 'no gaps'}; "
        f"the mean wind is {slots.wind.mean():.6g} MW"
    )
    if jumps.sum() > len(slots) / 4:
        share = jumps.sum() / (jumps.sum() + len(slots))
        report.warn(f"{share:.0%} of the slots between the first and the last have no wind value")
    for role, cause in reader.unsettled.items():
        report.guess(f"no {role} is read: {cause}")
    for line in report.lines(WARNING):
        warnings.warn(line, WindFileWarning, stacklevel=2)
    roles = {role: slots[role].to_numpy() for role in slots if role != "time"}
    time = slots.time.to_numpy().astype("datetime64[s]") if reader.dated else None
    return WindSeries(
        reader.slot / 60,
        index,
        time,
        report=report.lines(*KINDS),
        guesses=report.lines(GUESS),
        warnings=report.lines(WARNING),
        unsettled=reader.unsettled,
        asked_forecast=bool(chosen.forecast),
        options=reader.options,
        windless={role: others[role].to_numpy() for role in roles if role != "wind"}
        | {"index": others.index.to_numpy()},
        is_utc=reader.dated and (reader.clock.is_utc or reader.clock.timezone is not None),
        doubted_forecast=reader.doubted_forecast,
        timezone=reader.clock.timezone or reader.clock.named_zone,
        marks_ends=reader.marks_ends,
        **roles,
    )
