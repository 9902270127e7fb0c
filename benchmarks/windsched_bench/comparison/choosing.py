"""Which runs of a leaderboard are compared: the track, and the scenarios that the agents share."""

from collections.abc import Sequence
from typing import NamedTuple

from windsched_bench.leaderboard.records import Groups, Record
from windsched_bench.leaderboard.tables import short_count
from windsched_gym.checks import check_choice, check_count

MAX_AGENTS = 24  # as many as can be told apart in a figure

Runs = dict[str, list[Record]]  # one agent's, by scenario


class Choice(NamedTuple):
    """The runs of each agent in the shared scenarios, and any note on that choice."""

    track: int | None
    runs: dict[str, Runs]
    notes: list[str]


def choose(
    groups: Groups, names: Sequence[str], scenarios: Sequence[str], track: int | None
) -> Choice:
    """By default, take the track in which the agents share most scenarios, and then the longest.

    A row without a track, such as a policy's or that of an agent trained elsewhere, is in all.
    """
    groups = {key: runs for key, runs in groups.items() if not runs[0].refused}
    if not 2 <= len(set(names)) == len(names) <= MAX_AGENTS:
        raise ValueError(f"name 2 to {MAX_AGENTS} different rows, got {list(names)!r:.200}")
    columns = dict.fromkeys(scenario for scenario, _, _ in groups)
    for name in names:
        check_choice("row", name, dict.fromkeys(agent for _, agent, _ in groups))
    for scenario in scenarios:
        check_choice("scenario", scenario, columns)
    wanted = list(dict.fromkeys(scenarios or columns))

    def found(name: str, steps: int | None) -> Runs:
        own = {s: groups.get((s, name, steps)) or groups.get((s, name, None)) for s in wanted}
        return {scenario: runs for scenario, runs in own.items() if runs}

    def shared(steps: int | None) -> list[str]:
        own = [found(name, steps) for name in names]
        return [scenario for scenario in wanted if all(scenario in runs for runs in own)]

    tracks = sorted({steps for _, agent, steps in groups if agent in names and steps})
    notes, is_asked = [], track is not None
    if track is None:
        track = max(reversed(tracks), key=lambda steps: len(shared(steps)), default=None)
    else:
        budgets = next(iter(groups.values()))[0].protocol.budgets
        check_choice("track", str(check_count("track", track)), list(map(str, budgets)))
    if not (kept := shared(track)) or (scenarios and kept != wanted):
        has = "; ".join(_has(name, groups) for name in names)
        where = ", ".join(s for s in wanted if s not in kept) if scenarios else "any scenario"
        steps = f" at {short_count(track)} steps" if track and is_asked else ""
        raise ValueError(f"the rows do not share {where}{steps}: {has}")
    if others := [short_count(n) for n in tracks if n != track and shared(n) and not is_asked]:
        notes.append(f"These agents can also be compared in the track of {', '.join(others)}.")
    runs = {name: {scenario: found(name, track)[scenario] for scenario in kept} for name in names}
    return Choice(track, runs, notes)


def _has(name: str, groups: Groups) -> str:
    by_track: dict[int | None, list[str]] = {}
    for scenario, _, track in (key for key in groups if key[1] == name):
        by_track.setdefault(track, []).append(scenario)
    parts = [
        ", ".join(own) + (f" at {short_count(track)}" if track else "")
        for track, own in by_track.items()
    ]
    return f"{name} has {', and '.join(parts)}"
