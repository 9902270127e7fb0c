"""Which channel is the wind, the demand or the fixed generation.

A name proposes a role. The channel gets it only if its unit and its values agree.
"""

from collections.abc import Sequence

from windsched_gym.wind.cells.vocabulary import SHORES, SUBJECTS, other_words, tags, units_in, words
from windsched_gym.wind.joining import evidence
from windsched_gym.wind.joining.names import MOST_LISTED, having, listed, other_than, undecided
from windsched_gym.wind.options import NoSeriesError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.channels import Channel

NOT_WIND = SUBJECTS - {"wind"} | {"not power"}


def choose_wind(channels: Sequence[Channel], report: Report, place: str) -> list[Channel]:
    """The channels that add up to the measured wind."""
    if not channels:
        raise NoSeriesError("it has no column of numbers that could be the wind")
    power = having(channels, without=NOT_WIND)
    measured = having(power, without=["forecast", "plan"])
    named = having(measured, "wind") or [channel for channel in measured if channel.tags & SHORES]
    # Where a label names the wind, the column of its power is meant, and not all its columns.
    with_power = {channel.label for channel in named if channel.label and _says_power(channel)}
    named = [c for c in named if _says_power(c) or c.label not in with_power]
    doubted = _possible_weather(named, channels)
    found = other_than(named, doubted)
    if not found and not having(channels, "other source"):
        found = _unnamed_candidates(other_than(measured, named), power, is_alone=not doubted)
    if found and doubted and not _are_weather(doubted, channels):
        raise undecided("wind", doubted + found)
    # With no rival, a plain "Wind" is believed, but not a name such as "Wind10m".
    found = found or [channel for channel in doubted if words(channel.header).isalpha()]
    if not found:
        cause, offered = "no column is named as wind power", channels
        if both := having(power, "forecast", "actual"):
            cause, offered = "its actual values are named as a forecast too", both
        elif having(power, "forecast"):
            cause = "it has forecasts, but no measured wind; add a file that has it"
        raise NoSeriesError(f"{cause}. If {listed(offered, 'or')} is measured wind, give --wind")

    preferred = having(found, "actual") or found
    chosen = narrowed("wind", preferred, channels)
    if passed := other_than(found + doubted, preferred):
        report.guess(f"{listed(passed)} is passed over for the wind; --wind says otherwise", place)
    if not any(channel.tags & (SHORES | {"wind"}) for channel in chosen):
        report.guess(f"{listed(chosen)} is not called wind, but is taken as it; see --wind", place)
    return chosen


def check_not_outranked(wind: Sequence[Channel]) -> None:
    """Refuse a guess at the wind, if another table has power that is called wind."""
    if any(channel.tags & (SHORES | {"wind"}) for channel in wind):
        return
    own = {part.body for channel in wind for part in channel.parts}
    for part in (part for table in wind[0].source.tables for part in table.parts):
        said = tags(part.name) & (NOT_WIND | {"wind", "forecast", "plan"})
        if part.body not in own and said == {"wind"}:
            raise NoSeriesError(f"no column is named as wind, as one is in {part.place}")


def choose_other(
    role: str, channels: Sequence[Channel], wind: Sequence[Channel], report: Report, place: str
) -> list[Channel]:
    """The channels of the "demand" or the "fixed" generation, or none if they are in doubt."""
    others = {"wind", "other source", "not power", "forecast" if role == "fixed" else "fixed"}
    named = having(channels, role, without=others)
    named = having(named, without=["forecast", "plan"]) or named
    found = named
    if role == "demand" and len(named) <= MOST_LISTED:
        found = [channel for channel in named if evidence.may_be_demand(channel, wind)]
    if named and not found:
        report.guess(
            f"no demand is read: the values of {listed(named)} do not look like it; --demand says "
            "otherwise",
            place,
        )
    labels = {channel.label for channel in wind}
    found = [channel for channel in found if {channel.label} == labels] or found
    chosen = narrowed(role, having(found, "actual") or found, channels)
    if any(other_words(channel.header) - {"total"} for channel in chosen):
        report.guess(f"{listed(chosen)} is taken as the whole {role}; see --{role}", place)
    return chosen


def narrowed(role: str, found: list[Channel], channels: Sequence[Channel] = ()) -> list[Channel]:
    """Of those `channels` that are `found` for a role, the one total, or onshore and offshore."""
    if len(found) > 1:
        found = [channel for channel in found if channel.samples.notna().any()] or found[:1]
    shores = sorted(sorted(channel.tags & SHORES) for channel in found)
    if len(found) <= 1 or shores == [["offshore"], ["onshore"]]:
        return found
    if total := evidence.find_total(found):
        return [total]
    raise undecided(role, found, channels)


def _says_power(channel: Channel) -> bool:
    return "output" in channel.tags or bool(units_in(channel.header))


def _possible_weather(named: Sequence[Channel], channels: Sequence[Channel]) -> list[Channel]:
    """Those `named` as wind with no sign of power, beside `channels` that do have such a sign."""
    if not any(map(_says_power, having(channels, without=["not power"]))):
        return []
    forecasts = having(channels, "forecast", without=NOT_WIND)
    return [
        channel
        for channel in named
        if not (_says_power(channel) or channel.tags & SHORES or channel.parts[0].units)
        and evidence.may_be_weather(channel)
        and not _follows_any(channel, forecasts)
    ]


def _follows_any(channel: Channel, forecasts: Sequence[Channel]) -> bool:
    return any(evidence.likeness([f], channel.samples).is_close for f in forecasts[:MOST_LISTED])


def _are_weather(doubted: Sequence[Channel], channels: Sequence[Channel]) -> bool:
    acts = (evidence.acts_like_weather(channel.loaded.written) for channel in doubted)
    return bool(having(channels, "weather")) or all(acts)


def _unnamed_candidates(
    measured: list[Channel], power: Sequence[Channel], is_alone: bool
) -> list[Channel]:
    """Where no column is called wind, those with the strongest other sign that may be it."""
    found = (
        having(measured, "actual")
        or having(measured, "output")
        or [channel for channel in measured if _says_power(channel)]
        or (measured if is_alone else [])
    )
    if len(found) > MOST_LISTED:
        return found
    found = [channel for channel in found if evidence.may_be_output(channel)]
    if forecasts := having(power, "forecast"):
        found = [
            channel
            for channel in found
            if "actual" in channel.tags or _says_power(channel) or _follows_any(channel, forecasts)
        ]
    return found
