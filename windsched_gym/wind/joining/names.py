"""Tracks by name: as the user asks for them, and as messages list them."""

import re
from collections.abc import Collection, Sequence

from windsched_gym.wind.cells.vocabulary import fold
from windsched_gym.wind.options import NoSeriesError, WindFileError
from windsched_gym.wind.tables.tracks import Track

MOST_LISTED = 12


def having(tracks: Sequence[Track], *wanted: str, without: Collection[str] = ()) -> list[Track]:
    """The tracks with all the tags `wanted`, and none of those in `without`."""
    return [t for t in tracks if t.tags >= set(wanted) and t.tags.isdisjoint(without)]


def listed(tracks: Sequence[Track], last: str = "and") -> str:
    """Tracks in words, each with its column number."""
    names = [str(track) for track in tracks[:MOST_LISTED]]
    if len(tracks) > MOST_LISTED:
        names.append(f"{len(tracks) - MOST_LISTED} more")
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"


def undecided(role: str, tracks: Sequence[Track]) -> WindFileError:
    """The error for a role that several tracks may have."""
    return WindFileError(
        f"the {role} may be {listed(tracks, 'or')}; name one with --{role}, or repeat --{role} to "
        f"add several{', or give --forecast persistence' * (role == 'forecast')}"
    )


def find_asked(role: str, tracks: Sequence[Track], asked: Sequence[str]) -> list[Track]:
    """The tracks that the option for `role` names, each once."""
    return list(dict.fromkeys(track for name in asked for track in _find(role, tracks, name)))


def lasting_names(tracks: Sequence[Track], asked: Sequence[str]) -> list[str]:
    """`asked`, with headers for column numbers, which may mean other columns in another file."""
    names = []
    for name in asked:
        numbered = [track for track in tracks if str(track.number) == name]
        headers = [fold(track.header) for track in tracks]
        is_unique = len(numbered) == 1 and headers.count(fold(numbered[0].header)) == 1
        names.append(numbered[0].header if is_unique and name not in headers else name)
    return names


def _find(role: str, tracks: Sequence[Track], name: str) -> list[Track]:
    wanted = fold(" ".join(name.split()))
    found = (
        [track for track in tracks if wanted in (fold(track.name), fold(track.header))]
        or [track for track in tracks if str(track.number) == wanted]
        or [track for track in tracks if wanted in fold(track.name)]
        or [track for track in tracks if wanted in _with_title(track)]
    )
    is_pattern = not found and "*" in wanted
    if is_pattern:
        pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", wanted))))
        found = [track for track in tracks if pattern.fullmatch(fold(track.name))]
    if not found:
        raise NoSeriesError(
            f"--{role} {name!r} matches no column of numbers; there are {listed(tracks)}"
        )
    if role == "wind" and len({fold(track.header) for track in found}) == 1:
        found = having(found, without=["forecast"]) or found  # its twin in a file of forecasts
    if len(found) > 1 and not is_pattern:
        hint = "a name" if name.isdigit() else "more of the name or its column number"
        ending = found[0].header.removeprefix(found[0].label) if name.isdigit() else f"{name}*"
        raise WindFileError(
            f"--{role} {name!r} matches {listed(found)}; give {hint}, or --{role} '*{ending}' to "
            "add them up"
        )
    return found


def _with_title(track: Track) -> str:
    return fold(f"{track.parts[0].body.sheet.title} {track.header}")
