"""The hyperparameters that a learner is entered with: from `tune`'s files, or from a dict."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from windsched_bench.algorithms import Settings
from windsched_bench.training.settings import read_settings
from windsched_gym.files import PathLike

Given = Mapping[str, Any] | PathLike | Sequence[PathLike] | None

_TRACK_IN_NAME = re.compile(r"-(\d+)\.toml$", re.IGNORECASE)


def settings_by_track(given: Given, tracks: Sequence[int]) -> dict[int, Settings]:
    """One dict or file serves every track. Of several files, each serves the track in its name."""
    if given is None or isinstance(given, Mapping):
        return dict.fromkeys(tracks, _checked(given or {}, "settings"))
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if not isinstance(paths, Sequence) or not all(isinstance(p, str | os.PathLike) for p in paths):
        raise ValueError(f"settings must be a dict, a file or a list of files, got {given!r:.80}")
    read = {os.fspath(path): _checked(read_settings(path), path) for path in paths}
    for path in (path for path, own in read.items() if not own):
        raise ValueError(f"{path} holds no settings; leave it out to use the learner's defaults")
    if len(read) < 2:
        return dict.fromkeys(tracks, next(iter(read.values()), {}))
    named = {int(m[1]): own for path, own in read.items() if (m := _TRACK_IN_NAME.search(path))}
    if len(named) < len(read) or not named.keys() >= set(tracks):
        endings = " and ".join(f"-{track}.toml" for track in tracks)
        raise ValueError(
            f"several files of settings need one for each track, so their names must end in "
            f"{endings}, as those from tune do; got {', '.join(read)}"
        )
    return {track: named[track] for track in tracks}


def _checked(settings: Mapping[str, Any], where: PathLike) -> Settings:
    """A row records its settings, and tells by that record whether they have changed."""
    for name, value in settings.items():
        if not isinstance(name, str):
            raise ValueError(f"{where}: a setting's name must be text, got {name!r}")
        try:
            json.dumps(value)
        except (RecursionError, TypeError, ValueError):
            raise ValueError(
                f"{where}: {name} must be a number, a text, true or false, None, or a list or dict "
                f"of those, so that the row can record it; got {value!r:.80}"
            ) from None
    return dict(settings)
