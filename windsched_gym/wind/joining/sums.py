"""Whether channels may be added up: they must be one quantity, and none may be counted twice."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from windsched_gym.wind.cells.numerals import is_counter
from windsched_gym.wind.cells.vocabulary import (
    SHORES,
    STATES,
    SUBJECTS,
    names_other_unit,
    tags,
    words,
)
from windsched_gym.wind.joining.evidence import acts_like_weather, find_total, likeness
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.tables.channels import Channel

_QUANTITIES = SUBJECTS - {"wind"} | {"forecast", "plan", "not power", "latest", "intraday"}


def left_out(role: str, channels: Sequence[Channel]) -> dict[Channel, str]:
    """The matching channels that plainly are no part of `role`, each with the reason."""
    reasons = {channel: why for channel in channels if (why := _why_no_power(channel))}
    if role != "forecast":
        reasons = {c: "a forecast" for c in channels if "forecast" in c.tags} | reasons
    sites = defaultdict(list)
    for channel in channels:
        if channel not in reasons:
            sites[_site(channel)].append(channel)
    for pair in sites.values():
        if len(pair) == 2 and is_same_output(*pair):
            # Energy is the mean over its interval, where power may be one moment's.
            reasons[min(pair, key=_is_energy)] = "the same output again, as power"
    return reasons if len(reasons) < len(channels) else {}


def is_same_output(first: Channel, second: Channel) -> bool:
    """Whether two channels are one site's output, given once as energy and once as power."""
    has_units = first.parts[0].units and second.parts[0].units
    if not has_units or _site(first) != _site(second) or _is_energy(first) == _is_energy(second):
        return False
    ratio, correlation = likeness([first], second.samples)
    return bool(abs(ratio - 1) < 0.05 and correlation > 0.9)


def why_not_add(channels: Sequence[Channel]) -> str | None:
    """What speaks against the sum of these channels, if anything does."""
    first = channels[0]
    columns: dict[str, Channel] = {}
    for channel in channels:
        if channel.tags & _QUANTITIES != first.tags & _QUANTITIES:
            return f"{first} and {channel} are not named as the same quantity"
        if channel.parts[0].units != first.parts[0].units:
            return f"{first} and {channel} do not have the same unit"
        # The columns in a site's rows are its several measurements, unless each is called wind.
        is_site = channel.label and not tags(channel.label) & (STATES | SUBJECTS)
        other = columns.setdefault(channel.label, channel)
        if is_site and other.number != channel.number and not _called_wind([other, channel]):
            return f"{other} and {channel} are two measurements of one site"
    if len(channels) > 1 and (total := find_total(channels)):
        return f"{total} is the total of the others"
    return None


def is_safe_to_add(role: str, channels: Sequence[Channel]) -> bool:
    """Whether to advise their sum. That takes a sign that they are alike, and none against."""
    if role == "forecast":  # they are more often one forecast made at several times
        return False
    is_alike = (
        len({channel.number for channel in channels}) == 1
        or all(channel.parts[0].units or channel.tags & {"output", role} for channel in channels)
        or _called_wind(channels)
    )
    is_other = role == "wind" and any(channel.tags & _QUANTITIES for channel in channels)
    try:
        return is_alike and not (
            is_other or any(map(_why_no_power, channels)) or why_not_add(channels)
        )
    except WindFileError:  # one of them cannot be read
        return False


def are_turbines(channels: Sequence[Channel]) -> bool:
    """Whether channels are one column, in the rows of each of a farm's turbines."""
    part = channels[0].parts[0]
    header = part.series.label_header
    # A generating unit with a wind speed of its own is a turbine too.
    is_unit = words(header).startswith("unit") and any(
        "weather" in tags(field.name) for field in part.body.fields
    )
    return ("turbine" in tags(header) or is_unit) and len({c.number for c in channels}) == 1


def _site(channel: Channel) -> str:
    return channel.label or words(channel.name)


def _is_energy(channel: Channel) -> bool:
    return any(unit.endswith("h") for unit in channel.parts[0].units)


def _called_wind(channels: Sequence[Channel]) -> bool:
    return all(channel.tags & (SHORES | {"wind"}) for channel in channels)


def _why_no_power(channel: Channel) -> str | None:
    if names_other_unit(channel.header):
        return "not a power"
    values = channel.loaded.written
    is_called_weather = "weather" in channel.tags and not channel.parts[0].units
    if is_called_weather and values.size and acts_like_weather(values):
        return "not a power"
    is_count = "counter" in channel.tags and np.array_equal(values, values.round())
    return "a counter" if is_count or is_counter(values) else None
