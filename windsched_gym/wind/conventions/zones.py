"""The clock that times are on: UTC, a known zone's, or an unknown local one."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import HOUR
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import Report

Zone = int | str | None
"""What a time says of its zone: an offset in seconds, a name, or nothing."""

# A place that uses them, its winter and summer names, and its winter offset in hours.
_ZONE_NAMES = [
    ("Europe/London", "gmt", "bst", 0),
    ("Europe/Lisbon", "wet", "west", 0),
    ("Europe/Berlin", "cet", "cest", 1),
    ("Europe/Berlin", "mez", "mesz", 1),
    ("Europe/Athens", "eet", "eest", 2),
    ("America/Halifax", "ast", "adt", -4),
    ("America/New_York", "est", "edt", -5),
    ("America/Chicago", "cst", "cdt", -6),
    ("America/Denver", "mst", "mdt", -7),
    ("America/Los_Angeles", "pst", "pdt", -8),
    ("Australia/Sydney", "aest", "aedt", 10),
    ("Pacific/Auckland", "nzst", "nzdt", 12),
]
OFFSETS: dict[Zone, int] = {"z": 0, "utc": 0}
OFFSETS |= {
    name: (hours + is_summer) * HOUR
    for _, *names, hours in _ZONE_NAMES
    for is_summer, name in enumerate(names)
}


class SourceClock(NamedTuple):
    """How the times of a source are held until slots are made.

    Attributes:
        is_utc: Whether they are in UTC. Otherwise they are on the wall clock.
        timezone: The wall clock's zone, if it is known.
        heeds_zones: Whether the zones written beside the times are believed.
        named_zone: The zone that the headers of all its times name. They are not converted.
    """

    is_utc: bool
    timezone: str | None = None
    heeds_zones: bool = True
    named_zone: str | None = None

    def apply(self, seconds: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Written times on this clock. `offsets` from UTC are NaN where none is written."""
        if self.is_utc:
            return seconds - np.nan_to_num(offsets)
        zoned = ~np.isnan(seconds + offsets)
        if self.timezone is None or not (self.heeds_zones and zoned.any()):
            return seconds
        on_wall = seconds.copy()
        on_wall[zoned] = wall_clock((seconds - offsets)[zoned], self.timezone)
        return on_wall


def settle_clock(zones: Collection[Zone], timezone: str | None, report: Report) -> SourceClock:
    """The clock for a source whose times carry `zones`. `timezone` is the user's."""
    named = set(zones) - {None}
    # One name all year, such as CET, is often put on local time, so it counts as no zone.
    if len(named) <= 1 and all(isinstance(z, str) and OFFSETS.get(z) != 0 for z in named):
        return SourceClock(False, timezone, heeds_zones=False)
    if unknown := [zone for zone in named if isinstance(zone, str) and zone not in OFFSETS]:
        raise WindFileError(
            f"the zone {unknown[0]!r} is unknown; give every time an offset such as +01:00, or none"
        )
    if None not in zones:
        if timezone:
            report.say("the times name their own zone, so --timezone is not needed")
        return SourceClock(True)
    if timezone is None:
        timezone = next((place for place, *pair, _ in _ZONE_NAMES if named == set(pair)), None)
        if timezone is None:
            raise WindFileError(
                "only some times have a zone; give --timezone for the others, such as "
                "--timezone UTC or --timezone Europe/Berlin"
            )
        report.guess(
            f"only some times name their zone, so all are taken to be on the clock of {timezone}; "
            "--timezone says otherwise"
        )
    return SourceClock(False, timezone)


def place_named(header: str) -> str | None:
    """A place whose winter and summer times a header names, as "MTU (CET/CEST)" does."""
    said = set(re.findall("[a-z]+", header.lower()))
    return next((place for place, *pair, _ in _ZONE_NAMES if said.issuperset(pair)), None)


def place_with_offsets(zones: Collection[Zone], utc: np.ndarray) -> str | None:
    """A place whose clocks have just these `zones` at the moments `utc`. UTC is not a place."""
    offsets = {OFFSETS.get(zone, zone) for zone in zones}
    fixed = (f"Etc/GMT{hours:+}" for hours in range(-14, 13))
    places = (*(place for place, *_ in _ZONE_NAMES), *fixed) if offsets != {0} else ()
    return next((p for p in places if set(wall_clock(utc, p) - utc) == offsets), None)


def wall_clock(utc: np.ndarray, timezone: str) -> np.ndarray:
    """What the clocks of `timezone` show at these moments, in seconds since 1970."""
    moments = pd.to_datetime(utc.astype(np.int64), unit="s", utc=True)
    return moments.tz_convert(timezone).tz_localize(None).as_unit("s").asi8


def to_utc(wall: np.ndarray, timezone: str, is_repeat: np.ndarray | bool = False) -> np.ndarray:
    """The moments of wall-clock times, or NaN for those that a clock change skips."""
    local = pd.to_datetime(wall.astype(np.int64), unit="s").tz_localize(
        timezone, ambiguous=~np.broadcast_to(is_repeat, wall.shape), nonexistent="NaT"
    )
    return np.where(local.isna(), np.nan, local.as_unit("s").asi8)
