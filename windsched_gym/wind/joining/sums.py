"""Whether tracks may be added up: they must be one quantity, and none may be counted twice."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from windsched_gym.wind.cells.numerals import is_counter
from windsched_gym.wind.cells.units import names_other_unit
from windsched_gym.wind.cells.vocabulary import SHORES, STATES, SUBJECTS, tags, words
from windsched_gym.wind.joining.evidence import acts_like_weather, find_total, likeness
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.tables.tracks import Track

_QUANTITIES = SUBJECTS - {"wind"} | {"forecast", "plan", "not power", "latest", "intraday"}


def left_out(role: str, tracks: Sequence[Track]) -> dict[Track, str]:
    """Those of several matching tracks that plainly are no part of `role`, each with the reason."""
    reasons = {track: why for track in tracks if (why := _why_no_power(track))}
    if role != "forecast":
        reasons = {t: "a forecast" for t in tracks if "forecast" in t.tags} | reasons
    sites = defaultdict(list)
    for track in tracks:
        if track not in reasons:
            sites[_site(track)].append(track)
    for pair in sites.values():
        if len(pair) == 2 and is_same_output(*pair):
            # Energy is the mean over its interval, where power may be one moment's.
            reasons[min(pair, key=_is_energy)] = "the same output again, as power"
    return reasons if len(reasons) < len(tracks) else {}


def is_same_output(first: Track, second: Track) -> bool:
    """Whether two tracks are one site's output, given once as energy and once as power."""
    has_units = first.parts[0].units and second.parts[0].units
    if not has_units or _site(first) != _site(second) or _is_energy(first) == _is_energy(second):
        return False
    ratio, correlation = likeness([first], second.samples)
    return bool(abs(ratio - 1) < 0.05 and correlation > 0.9)


def why_not_add(tracks: Sequence[Track]) -> str | None:
    """What speaks against the sum of these tracks, if anything does."""
    first = tracks[0]
    columns: dict[str, Track] = {}
    for track in tracks:
        if track.tags & _QUANTITIES != first.tags & _QUANTITIES:
            return f"{first} and {track} are not named as the same quantity"
        if track.parts[0].units != first.parts[0].units:
            return f"{first} and {track} do not have the same unit"
        # The columns in a site's rows are its several measurements, unless each is called wind.
        is_site = track.label and not tags(track.label) & (STATES | SUBJECTS)
        other = columns.setdefault(track.label, track)
        if is_site and other.number != track.number and not _called_wind([other, track]):
            return f"{other} and {track} are two measurements of one site"
    if len(tracks) > 1 and (total := find_total(tracks)):
        return f"{total} is the total of the others"
    return None


def is_safe_to_add(role: str, tracks: Sequence[Track]) -> bool:
    """Whether to advise their sum. That takes a sign that they are alike, and none against."""
    if role == "forecast":  # they are more often one forecast made at several times
        return False
    is_alike = (
        len({track.number for track in tracks}) == 1
        or all(track.parts[0].units or track.tags & {"output", role} for track in tracks)
        or _called_wind(tracks)
    )
    is_other = role == "wind" and any(track.tags & _QUANTITIES for track in tracks)
    try:
        return is_alike and not (is_other or any(map(_why_no_power, tracks)) or why_not_add(tracks))
    except WindFileError:  # one of them cannot be read
        return False


def are_turbines(tracks: Sequence[Track]) -> bool:
    """Whether tracks are one column, in the rows of each of a farm's turbines."""
    part = tracks[0].parts[0]
    header = part.series.label_header
    # A generating unit with a wind speed of its own is a turbine too.
    is_unit = words(header).startswith("unit") and any(
        "weather" in tags(field.name) for field in part.body.fields
    )
    return ("turbine" in tags(header) or is_unit) and len({t.number for t in tracks}) == 1


def _site(track: Track) -> str:
    return track.label or words(track.name)


def _is_energy(track: Track) -> bool:
    return any(unit.endswith("h") for unit in track.parts[0].units)


def _called_wind(tracks: Sequence[Track]) -> bool:
    return all(track.tags & (SHORES | {"wind"}) for track in tracks)


def _why_no_power(track: Track) -> str | None:
    if names_other_unit(track.header):
        return "not a power"
    values = track.loaded.written
    is_called_weather = "weather" in track.tags and not track.parts[0].units
    if is_called_weather and values.size and acts_like_weather(values):
        return "not a power"
    is_count = "counter" in track.tags and np.array_equal(values, values.round())
    return "a counter" if is_count or is_counter(values) else None
