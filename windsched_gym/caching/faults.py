"""A cache that cannot be used gets one warning, and its work is done again."""

import os
import warnings

reported: dict[str, str] = {}
"""The first fault of each cache, by the cache's name."""


class CacheWarning(UserWarning):
    """A cache is damaged, or cannot be written. Results are the same, but take longer."""


def warn_once(cache: str, message: str) -> None:
    """Give the warning, unless this process has given one about `cache`."""
    if cache not in reported:
        reported[cache] = message
        warnings.warn_explicit(message, CacheWarning, "windsched", 0)  # no line of code is to blame


def warn_unreadable(cache: str, cause: object) -> None:
    """Warn of a damaged entry. `cause` names its file."""
    warn_once(cache, f"an entry of the cache of {cache} is made again: {cause}")


def warn_unwritable(cache: str, cause: object, variable: str) -> None:
    """Warn that nothing is kept, and name the `variable` that chooses the cache's folder."""
    warn_once(
        cache,
        f"the cache of {cache} cannot be written, so each run does that work again. "
        f"Set {variable} to a folder with room. The cause: {cause}",
    )


def has_home() -> bool:
    """Whether a user's cache folder can be named. If not, libraries would make one called "~"."""
    return bool(os.environ.get("XDG_CACHE_HOME")) or os.path.expanduser("~") != "~"
