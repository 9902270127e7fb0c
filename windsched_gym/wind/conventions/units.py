"""The unit of each part of a series."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import Report

_COMMON_UNITS = "kW", "MW", "GW", "MWh"
_SHORT_STEP = 15 * 60


class UnitEvidence(NamedTuple):
    """What one file or sheet shows of a series' unit.

    Attributes:
        stated: The units that its cells, header, unit column or title name.
        adds_up: Whether each row is a day with a total that is the sum of its cells.
        varies: Whether its rows name different units.
        step: The usual interval of its samples, in seconds.
    """

    place: str
    stated: frozenset[str]
    adds_up: bool
    varies: bool
    step: float


def settle_units(
    parts: Sequence[UnitEvidence],
    elsewhere: Callable[[], set[str]],
    chosen: str | None,
    report: Report,
) -> list[str | None]:
    """Each part's unit, or None where nothing in the source gives one.

    A part that states none takes that of the other parts, or else that of the source's other
    wind columns, which `elsewhere` gives. `chosen` is the user's, and holds for all.
    """
    if chosen is not None:
        for part in parts:
            if part.varies or (part.stated and chosen not in part.stated):
                report.warn(
                    f"--unit {chosen} is used, but the file says {_join_with_or(part.stated)}",
                    part.place,
                )
        return [chosen] * len(parts)
    for part in parts:
        if part.varies:
            raise WindFileError(
                f"a row may be in {_join_with_or(part.stated)}; convert all to one unit"
            )
        if len(part.stated) > 1:
            raise WindFileError(f"the unit may be {_join_with_or(part.stated)}; give --unit")
        if part.stated - {"MW"}:
            report.say(f"values are in {min(part.stated)}, and are converted to MW", part.place)
        if (unit := min(part.stated, default="")).endswith("h") and part.step < _SHORT_STEP:
            report.guess(
                f"values are read as the {unit} of each {part.step / 60:g} minutes, as labelled. "
                f"Such short samples are often power: if these are {unit[:-1]}, the result is "
                f"{3600 / part.step:g} times too large, so give --unit {unit[:-1]}",
                part.place,
            )
    silent = [part.place for part in parts if not part.stated]
    if not silent:
        return [min(part.stated) for part in parts]

    found = {unit for part in parts for unit in part.stated}
    reason = "as in the other files or sheets"
    # The option holds for every file, so it cannot mend one of them.
    fix = "write the unit in its header" if found else "give --unit"
    if any(part.adds_up for part in parts if not part.stated) and not any("h" in u for u in found):
        found, reason = found | {"MWh"}, "since each row's total is the sum of its cells"
    if not found:
        found, reason = elsewhere(), "as in the other columns of wind"
    if len(found) > 1:
        raise WindFileError(
            f"{silent[0]} gives no unit, and the rest suggest {_join_with_or(found)}; {fix}"
        )
    read_as = f"{min(found)}, {reason}" if found else "MW"
    others = ", ".join(unit for unit in _COMMON_UNITS if unit not in (found or {"MW"}))
    line = f"no unit is given, so values are read as {read_as}; for {others} or the like, {fix}"
    for place in silent:
        report.guess(line, place)
    return [min(part.stated or found, default=None) for part in parts]


def _join_with_or(units: frozenset[str] | set[str]) -> str:
    return " or ".join(sorted(units))
