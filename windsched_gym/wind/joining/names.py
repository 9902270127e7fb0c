"""Channels by name: as the user asks for them, and as messages list them."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Sequence

from windsched_gym.wind.cells.vocabulary import fold, tags
from windsched_gym.wind.joining.sums import are_turbines, is_safe_to_add, left_out, why_not_add
from windsched_gym.wind.options import NoSeriesError, WindFileError
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.channels import Channel

MOST_LISTED = 12


def having(
    channels: Sequence[Channel], *wanted: str, without: Collection[str] = ()
) -> list[Channel]:
    """The channels with all the tags `wanted`, and none of those in `without`."""
    return [c for c in channels if c.tags >= set(wanted) and c.tags.isdisjoint(without)]


def other_than(channels: Sequence[Channel], others: Collection[Channel]) -> list[Channel]:
    """The `channels` that are not among `others`."""
    excluded = set(others)
    return [channel for channel in channels if channel not in excluded]


def listed(channels: Sequence[Channel], last: str = "and") -> str:
    """Channels in words, each with its column number."""
    names = [str(channel) for channel in channels[:MOST_LISTED]]
    if len(channels) > MOST_LISTED:
        names.append(f"{len(channels) - MOST_LISTED} more")
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"


def undecided(
    role: str, found: Sequence[Channel], channels: Sequence[Channel] = ()
) -> WindFileError:
    """The error for a role that each of `found` may have. `channels` are all that there are."""
    return WindFileError(
        f"the {role} may be {listed(found, 'or')}; name one with --{role}"
        + _how_to_add(role, found, channels)
        + ", or give --forecast persistence" * (role == "forecast")
    )


def find_asked(
    role: str, channels: Sequence[Channel], asked: Sequence[str], report: Report, place: str
) -> list[Channel]:
    """The channels that the option for `role` names, each once."""
    found = (channel for name in asked for channel in _find(role, channels, name, report, place))
    return list(dict.fromkeys(found))


def lasting_names(channels: Sequence[Channel], asked: Sequence[str]) -> list[str]:
    """`asked`, with headers for column numbers, which may mean other columns in another file."""
    names, headers = [], Counter(fold(channel.header) for channel in channels)
    for name in asked:
        numbered = [channel for channel in channels if str(channel.number) == name]
        is_unique = len(numbered) == 1 and headers[fold(numbered[0].header)] == 1
        names.append(numbered[0].header if is_unique and name not in headers else name)
    return names


def _find(
    role: str, channels: Sequence[Channel], name: str, report: Report, place: str
) -> list[Channel]:
    wanted, flag = fold(" ".join(name.split())), f"--{role} {name!r}"
    exact = [c for c in channels if wanted in (fold(c.name), fold(c.header))]
    exact = exact or [channel for channel in channels if str(channel.number) == wanted]
    found = (
        exact
        or [channel for channel in channels if wanted in fold(channel.name)]
        or [c for c in channels if wanted in fold(f"{c.parts[0].body.sheet.title} {c.header}")]
    )
    is_pattern = not found and "*" in wanted
    found = _matching(channels, wanted) if is_pattern else found
    if not found:
        raise NoSeriesError(f"{flag} matches no column of numbers; there are {listed(channels)}")
    if role == "wind" and len({fold(channel.header) for channel in found}) == 1:
        found = having(found, without=["forecast"]) or found  # its twin in a file of forecasts
    if len(found) > 1:
        reasons = left_out(role, found)
        found = [channel for channel in found if channel not in reasons]
        for reason in dict.fromkeys(reasons.values()):
            names = listed([channel for channel, why in reasons.items() if why == reason])
            report.guess(f"{flag} also matches {names}, left out as {reason}", place)

    if len(found) > 1 and is_pattern:
        if fault := why_not_add(found):
            raise WindFileError(
                f"{flag} matches columns that cannot be added up: {fault}; give a narrower "
                f"pattern, or repeat --{role} for each column or pattern that is meant"
            )
    elif len(found) > 1:
        if not (are_turbines(found) and is_safe_to_add(role, found)):
            numbers = {channel.number for channel in found}
            hint = " or its column number" * (len(numbers) == len(found))
            raise WindFileError(
                f"{flag} matches {listed(found)}; give more of the name{hint}"
                + _how_to_add(role, found, channels, name)
            )
        report.guess(f"{flag} matches {len(found):,} turbines, which are added up", place)
    if role == "wind" and not exact:
        unasked = (found[0].tags - tags(name)) & {"forecast", "weather"}
        if "forecast" in unasked or (unasked and not found[0].parts[0].units):
            report.warn(f"{flag} matches {found[0]}, which is not named as measured power", place)
    return found


def _matching(channels: Sequence[Channel], pattern: str) -> list[Channel]:
    parts = re.compile(".*".join(map(re.escape, re.split(r"\*+", fold(pattern)))))
    return [channel for channel in channels if parts.fullmatch(fold(channel.name))]


def _how_to_add(
    role: str, found: Sequence[Channel], channels: Sequence[Channel], name: str = ""
) -> str:
    """Advice that gives the sum of just `found`, or "" if that sum may make no sense."""
    if not is_safe_to_add(role, found):
        return ""
    start = f" or, if all are {role},"
    column = found[0].header.removeprefix(found[0].label)
    patterns = [f"*{name}*"] if name and not name.isdigit() else [f"*{column}", f"*{role}*", "*"]
    for pattern in patterns:
        matched = _matching(channels, pattern)
        if set(matched) == set(found):
            return f"{start} give --{role} {shlex.quote(pattern)} to add them up"
    return f"{start} repeat --{role} to add them up"
