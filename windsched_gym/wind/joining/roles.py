"""Which series is the wind, which its forecast, and which the demand."""

import re
from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.vocabulary import fold, tags, units_in
from windsched_gym.wind.options import NoSeriesError, WindFileError
from windsched_gym.wind.tables.tracks import Track

ROLES = ("wind", "forecast", "demand", "fixed")
_PARTS = frozenset({"onshore", "offshore"})
_MOST_LISTED = 12


def choose(role: str, tracks: Sequence[Track], asked: Sequence[str]) -> list[Track]:
    """The tracks that add up to `role`: those `asked` for, or else those that names point to."""
    if asked:
        return [_find(role, tracks, name) for name in asked]
    found = _candidates(role, tracks)
    if role == "wind" and not found:
        raise NoSeriesError(f"no column is named as wind; give --wind with one of {_list(tracks)}")
    if len(found) > 1:
        found = _having(found, "latest" if role == "forecast" else "actual") or found
    if len(found) > 1:
        found = [track for track in found if track.samples.notna().any()] or found[:1]
    if len(found) <= 1:
        return found
    parts = [tags(track.name) & _PARTS for track in found]
    if sorted(map(sorted, parts)) == [["offshore"], ["onshore"]]:
        return found
    if total := _total(found):
        return [total]
    raise WindFileError(
        f"the {role} may be {_list(found, 'or')}; name one with --{role}, or repeat --{role} to "
        f"add several{', or give --forecast persistence' * (role == 'forecast')}"
    )


def total_of(tracks: Sequence[Track]) -> pd.Series:
    """The sum of tracks, which is missing wherever one of them is."""
    return reduce(add, (track.samples for track in tracks))


def _covered_parts(tracks: Sequence[Track]) -> frozenset[str]:
    """Which of onshore and offshore wind the tracks take in."""
    return frozenset().union(*(tags(track.name) & _PARTS or _PARTS for track in tracks))


def _having(tracks: Sequence[Track], *wanted: str, without: Sequence[str] = ()) -> list[Track]:
    return [t for t in tracks if tags(t.name) >= set(wanted) and tags(t.name).isdisjoint(without)]


def _candidates(role: str, tracks: Sequence[Track]) -> list[Track]:
    power = _having(tracks, without=["not power", "other source"])
    if role == "fixed":
        return _having(power, "fixed", without=["forecast", "wind"])
    if role == "demand":
        demands = _having(power, "demand", without=["wind", "fixed"])
        return _having(demands, without=["forecast"]) or demands
    mixed = bool(_having(tracks, "other source"))
    power = _having(power, without=["demand", "fixed"])
    if role == "forecast":
        return _having(power, "forecast", "wind") or _having(power, "forecast")
    power = _having(power, without=["forecast"])
    named = _having(power, "wind") or [t for t in power if tags(t.name) & _PARTS]
    if named or mixed:
        return named
    return _having(power, "actual") or _having(power, "output") or power


def _total(tracks: Sequence[Track]) -> Track | None:
    """The track that is the sum of the others, or is called a total and exceeds them all."""
    frame = pd.concat([track.samples for track in tracks], axis=1).dropna().to_numpy()
    if not frame.size:
        return None
    largest = int(frame.mean(axis=0).argmax())
    whole, others = frame[:, largest], np.delete(frame, largest, axis=1)
    slack = (0.01 if len(tracks) > 2 else 1e-4) * np.abs(whole).mean()  # rounding of the parts
    is_sum = (np.abs(whole - others.sum(axis=1)) <= slack).mean() > 0.95
    is_called = _having(tracks, "total") == [tracks[largest]]
    exceeds = (whole + slack >= others.max(axis=1)).mean() > 0.99
    # One series that equals another is its total only if its name is the plainer of the two.
    has_parts = (others.mean(axis=0) > 5 * slack).sum() > 1 and not tags(
        tracks[largest].name
    ) & _PARTS
    plainest = min(tracks, key=lambda track: len(_words(track)))
    is_plainest = all(_words(plainest) <= _words(track) for track in tracks)
    if is_sum and is_plainest and np.allclose(frame[:, tracks.index(plainest)], whole, atol=slack):
        return plainest
    return tracks[largest] if (is_sum and has_parts) or (is_called and exceeds) else None


def _words(track: Track) -> set[str]:
    return {word for word in re.findall(r"[^\W_]+", fold(track.name)) if not units_in(word)}


def _find(role: str, tracks: Sequence[Track], name: str) -> Track:
    wanted = fold(" ".join(name.split()))
    found = (
        [track for track in tracks if fold(track.name) == wanted]
        or [track for track in tracks if str(track.number) == wanted]
        or [track for track in tracks if wanted in fold(track.name)]
    )
    if not found:
        raise NoSeriesError(
            f"--{role} {name!r} matches no column of numbers; there are {_list(tracks)}"
        )
    if len(found) > 1:
        raise WindFileError(
            f"--{role} {name!r} matches {_list(found)}; give more of the name, or its column number"
        )
    return found[0]


def _list(tracks: Sequence[Track], last: str = "and") -> str:
    names = [repr(track.name) for track in tracks[:_MOST_LISTED]]
    if len(tracks) > _MOST_LISTED:
        names.append(f"{len(tracks) - _MOST_LISTED} more")
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"


def without_other_forecasts(tracks: Sequence[Track], wind: Sequence[Track]) -> list[Track]:
    """Beside demand or other sources, a bare "forecast" is kept only if it follows the wind."""
    if not (_having(tracks, "demand") or _having(tracks, "other source")):
        return list(tracks)
    bare = _having(tracks, "forecast", without=["wind", "demand", "other source", "not power"])
    others = [track for track in bare if not _follows([track], wind, least_correlation=0.3)]
    return [track for track in tracks if track not in others]


def check_forecast(forecast: Sequence[Track], wind: Sequence[Track]) -> None:
    """Refuse a forecast that seems to be of something else."""
    if _covered_parts(forecast) != _covered_parts(wind) or not _follows(forecast, wind):
        raise WindFileError(
            f"{forecast[0].name!r} does not seem to forecast {wind[0].name!r}; name the forecast "
            "with --forecast, or give --forecast persistence"
        )


def _follows(
    forecast: Sequence[Track], wind: Sequence[Track], least_correlation: float = -1
) -> bool:
    both = pd.concat([total_of(forecast), total_of(wind)], axis=1).dropna()
    (predicted, actual), correlation = both.mean(), both.corr().iloc[0, 1]
    return not (
        predicted > 1.6 * actual or predicted < 0.6 * actual or correlation < least_correlation
    )
