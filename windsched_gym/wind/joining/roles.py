"""Which track is the wind, the demand or the fixed generation.

A name proposes a role. The track gets it only if its unit and its values agree.
"""

from collections.abc import Sequence

from windsched_gym.wind.cells.units import units_in
from windsched_gym.wind.cells.vocabulary import SHORES, SUBJECTS, other_words, tags, words
from windsched_gym.wind.joining import evidence
from windsched_gym.wind.joining.names import MOST_LISTED, having, listed, other_than, undecided
from windsched_gym.wind.options import NoSeriesError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.tracks import Track

NOT_WIND = SUBJECTS - {"wind"} | {"not power"}


def choose_wind(tracks: Sequence[Track], report: Report, place: str) -> list[Track]:
    """The tracks that add up to the measured wind."""
    if not tracks:
        raise NoSeriesError("it has no column of numbers that could be the wind")
    power = having(tracks, without=NOT_WIND)
    measured = having(power, without=["forecast", "plan"])
    named = having(measured, "wind") or [track for track in measured if track.tags & SHORES]
    # Where a label names the wind, the column of its power is meant, and not all its columns.
    with_power = {track.label for track in named if track.label and _says_power(track)}
    named = [track for track in named if _says_power(track) or track.label not in with_power]
    doubted = _possible_weather(named, tracks)
    found = other_than(named, doubted)
    if not found and not having(tracks, "other source"):
        found = _unnamed_candidates(other_than(measured, named), power, is_alone=not doubted)
    if found and doubted and not _are_weather(doubted, tracks):
        raise undecided("wind", doubted + found)
    # With no rival, a plain "Wind" is believed, but not a name such as "Wind10m".
    found = found or [track for track in doubted if words(track.header).isalpha()]
    if not found:
        cause, offered = "no column is named as wind power", tracks
        if both := having(power, "forecast", "actual"):
            cause, offered = "its actual values are named as a forecast too", both
        elif having(power, "forecast"):
            cause = "it has forecasts, but no measured wind; add a file that has it"
        raise NoSeriesError(f"{cause}. If {listed(offered, 'or')} is measured wind, give --wind")

    preferred = having(found, "actual") or found
    chosen = narrowed("wind", preferred, tracks)
    if passed := other_than(found + doubted, preferred):
        report.guess(f"{listed(passed)} is passed over for the wind; --wind says otherwise", place)
    if not any(track.tags & (SHORES | {"wind"}) for track in chosen):
        report.guess(f"{listed(chosen)} is not called wind, but is taken as it; see --wind", place)
    return chosen


def check_not_outranked(wind: Sequence[Track]) -> None:
    """Refuse a guess at the wind, if another table has power that is called wind."""
    if any(track.tags & (SHORES | {"wind"}) for track in wind):
        return
    own = {part.body for track in wind for part in track.parts}
    for part in (part for table in wind[0].source.tables for part in table.parts):
        said = tags(part.name) & (NOT_WIND | {"wind", "forecast", "plan"})
        if part.body not in own and said == {"wind"}:
            raise NoSeriesError(f"no column is named as wind, as one is in {part.place}")


def choose_other(
    role: str, tracks: Sequence[Track], wind: Sequence[Track], report: Report, place: str
) -> list[Track]:
    """The tracks of the "demand" or the "fixed" generation, or none if they are in doubt."""
    others = {"wind", "other source", "not power", "forecast" if role == "fixed" else "fixed"}
    named = having(tracks, role, without=others)
    named = having(named, without=["forecast", "plan"]) or named
    found = named
    if role == "demand" and len(named) <= MOST_LISTED:
        found = [track for track in named if evidence.may_be_demand(track, wind)]
    if named and not found:
        report.guess(
            f"no demand is read: the values of {listed(named)} do not look like it; --demand says "
            "otherwise",
            place,
        )
    labels = {track.label for track in wind}
    found = [track for track in found if {track.label} == labels] or found
    chosen = narrowed(role, having(found, "actual") or found, tracks)
    if any(other_words(track.header) - {"total"} for track in chosen):
        report.guess(f"{listed(chosen)} is taken as the whole {role}; see --{role}", place)
    return chosen


def narrowed(role: str, found: list[Track], tracks: Sequence[Track] = ()) -> list[Track]:
    """Of those `tracks` that are `found` for a role, the one total, or onshore and offshore."""
    if len(found) > 1:
        found = [track for track in found if track.samples.notna().any()] or found[:1]
    shores = sorted(sorted(track.tags & SHORES) for track in found)
    if len(found) <= 1 or shores == [["offshore"], ["onshore"]]:
        return found
    if total := evidence.find_total(found):
        return [total]
    raise undecided(role, found, tracks)


def _says_power(track: Track) -> bool:
    return "output" in track.tags or bool(units_in(track.header))


def _possible_weather(named: Sequence[Track], tracks: Sequence[Track]) -> list[Track]:
    """Those `named` as wind with no sign of power, beside `tracks` that do have such a sign."""
    if not any(map(_says_power, having(tracks, without=["not power"]))):
        return []
    forecasts = having(tracks, "forecast", without=NOT_WIND)
    return [
        track
        for track in named
        if not (_says_power(track) or track.tags & SHORES or track.parts[0].units)
        and evidence.may_be_weather(track)
        and not _follows_any(track, forecasts)
    ]


def _follows_any(track: Track, forecasts: Sequence[Track]) -> bool:
    return any(evidence.likeness([f], track.samples).is_close for f in forecasts[:MOST_LISTED])


def _are_weather(doubted: Sequence[Track], tracks: Sequence[Track]) -> bool:
    acts = (evidence.acts_like_weather(track.loaded.written) for track in doubted)
    return bool(having(tracks, "weather")) or all(acts)


def _unnamed_candidates(
    measured: list[Track], power: Sequence[Track], is_alone: bool
) -> list[Track]:
    """Where no column is called wind, those with the strongest other sign that may be it."""
    found = (
        having(measured, "actual")
        or having(measured, "output")
        or [track for track in measured if _says_power(track)]
        or (measured if is_alone else [])
    )
    if len(found) > MOST_LISTED:
        return found
    found = [track for track in found if evidence.may_be_output(track)]
    if forecasts := having(power, "forecast"):
        found = [
            track
            for track in found
            if "actual" in track.tags or _says_power(track) or _follows_any(track, forecasts)
        ]
    return found
