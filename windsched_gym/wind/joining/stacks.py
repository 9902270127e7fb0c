"""Tables that continue one another, such as a file for each month, as one set of channels."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from windsched_gym.wind.cells.vocabulary import (
    SHORES,
    STATES,
    SUBJECTS,
    TIMES,
    other_words,
    tags,
    units_in,
    words,
)
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import Report, name_places
from windsched_gym.wind.tables.channels import Channel, Source
from windsched_gym.wind.tables.parts import Part
from windsched_gym.wind.tables.table import Table

_OTHER_SUBJECTS = SUBJECTS - {"wind"}
_KINDS = SUBJECTS | STATES | {"output"}


class Stack:
    """Tables of the same series at different times.

    Attributes:
        title: The words that the titles of all its tables share.
        span: Its first and last time, in seconds.
        report: What was found, to be passed on if the stack is used.
    """

    def __init__(self, tables: list[Table], source: Source) -> None:
        self.tables, self.report = tables, Report()
        self.place = name_places([table.sheet.place for table in tables])
        first, *rest = (re.findall(r"[^\W_]+", table.sheet.title) for table in tables)
        shared = " ".join(word for word in first if all(word in other for other in rest))
        self.title = shared if rest else tables[0].sheet.title
        self.span = min(t.span[0] for t in tables), max(t.span[1] for t in tables)
        parts: dict[Hashable, list[Part]] = {}
        for table in tables:
            self.report.include(table.report)
            for key, part in _parts_by_name(table).items():
                parts.setdefault(key, []).append(part)
        step = min(table.step for table in tables)
        ending = _marks_ends(tables, source, self.report, self.place)
        self.channels = [Channel(found, source, step, ending) for found in parts.values()]


def side_by_side(source: Source) -> list[list[Stack]]:
    """Groups of stacks that cover mostly the same time. The groups follow one another."""
    groups: list[list[Stack]] = []
    for stack in sorted(_stacks(source), key=lambda stack: stack.span):
        if groups and any(_overlap(other.span, stack.span) for other in groups[-1]):
            groups[-1].append(stack)
        else:
            groups.append([stack])
    for group in groups:
        _add_context(group)
    return groups


def channels_of(group: Sequence[Stack], slot: int) -> list[Channel]:
    """The channels of a group, less summaries, such as an hourly sheet beside the 15-minute one."""
    channels = [channel for stack in group for channel in stack.channels]
    kinds = SUBJECTS | SHORES | {"forecast", "plan", "not power"}
    keys = [(channel.tags & kinds, other_words(channel.header)) for channel in channels]
    keyed = list(zip(keys, channels, strict=True))
    finest = {key: channel.step for key, channel in sorted(keyed, key=lambda pair: -pair[1].step)}
    return [channel for key, channel in keyed if channel.step <= max(finest[key], slot)]


def _stacks(source: Source) -> Iterator[Stack]:
    alike: dict[Hashable, list[Table]] = {}
    for table in sorted(source.tables, key=lambda table: table.span):
        alike.setdefault(_layout(table), []).append(table)
    for tables in alike.values():
        if not _disagree(tables, source):
            yield Stack(tables, source)
            continue
        # They hold different series, such as two sites, and only their titles can say whose.
        titled: dict[str, list[Table]] = {}
        for table in tables:
            titled.setdefault(re.sub(r"\d{4,}[-_\d]*", "", table.sheet.title), []).append(table)
        for same in titled.values():
            for together in [[table] for table in same] if _disagree(same, source) else [same]:
                yield Stack(together, source)


def _parts_by_name(table: Table) -> dict[tuple[str, int], Part]:
    """A table's parts by their name without its unit, and by their count among twins."""
    parts: dict[tuple[str, int], Part] = {}
    seen: Counter[str] = Counter()
    for part in table.parts:
        name = words(part.name)
        parts[name, seen[name]] = part
        seen[name] += 1
    return parts


def _layout(table: Table) -> Hashable:
    """What tables must share to be stacked. Other fuels may come and go."""
    keys = _parts_by_name(table)
    kept = [
        k for k in keys if tags(k[0]) & (STATES | SUBJECTS) and "other source" not in tags(k[0])
    ]
    title = tags(table.sheet.title) & (_OTHER_SUBJECTS | SHORES | STATES)
    has_wind = any("wind" in tags(name) for name, _ in kept)
    times = table.times
    clock = times.dates is None, times.is_numbered, table.stamps == "start"
    return frozenset(kept if has_wind else keys), title, clock


def _disagree(tables: Sequence[Table], source: Source) -> bool:
    """Whether any neighbours in time cover the same time with different values."""
    for pair in pairwise(tables):
        if _overlap(pair[0].span, pair[1].span):
            first, second = map(_parts_by_name, pair)
            shared = sorted(first.keys() & second.keys(), key=lambda key: (_rank(key[0]), key))
            try:
                a, b = (Channel([parts[shared[0]]], source, 0).samples for parts in (first, second))
            except (IndexError, WindFileError):
                continue
            a, b = a.align(b, join="inner")
            differs = (a - b).abs()[(a != 0) | (b != 0)].dropna() > 1e-3 * a.abs().mean()
            if np.isnan(differs.mean()) or differs.mean() > 0.5:
                return True
    return False


def _rank(name: str) -> tuple[bool, ...]:
    """The likeliest measured wind comes first."""
    found = tags(name)
    return "not power" in found, "wind" not in found, "forecast" in found, "actual" not in found


def _overlap(first: tuple[float, float], second: tuple[float, float]) -> bool:
    shared = min(first[1], second[1]) - max(first[0], second[0])
    return shared > 0.5 * min(first[1] - first[0], second[1] - second[0])


def _add_context(group: list[Stack]) -> None:
    """Let titles and neighbours say of each channel what its own name leaves out."""
    headers = Counter(h for stack in group for h in {words(c.header) for c in stack.channels})
    for stack in group:
        title = tags(stack.title)
        own = frozenset().union(*(channel.tags for channel in stack.channels))
        of_all = {tag for kind in (STATES, SHORES) if not own & kind for tag in title & kind}
        has_horizons = any(re.search("ahead|intra ?day", words(c.header)) for c in stack.channels)
        for channel in stack.channels:
            implied = set(of_all if len(group) > 1 else ())
            if not own & SUBJECTS and "wind" not in title:
                implied |= title & _OTHER_SUBJECTS
            elif not own & SUBJECTS and len(group) > 1 and not title & _OTHER_SUBJECTS:
                is_power = len(stack.channels) == 1 or channel.tags & (STATES | {"output"})
                implied |= {"wind"} if is_power else set()
            if implied or headers[words(channel.header)] > 1:
                channel.title = stack.title
            if (
                has_horizons
                and channel.tags & {"current", "latest"}
                and "actual" not in channel.tags
            ):
                implied.add("forecast")
            column = channel.header.removeprefix(channel.label)
            if tags(column) & (TIMES - {"time"}) and not (
                tags(column) & _KINDS or units_in(column)
            ):
                implied |= {"not power", "counter"}  # it numbers hours or periods
            channel.implied = frozenset(implied)


def _marks_ends(tables: Sequence[Table], source: Source, report: Report, place: str) -> bool:
    """Whether times mark the ends of samples, going by `tables` or else by others like them."""
    if tables[0].times.is_numbered:
        return False
    said = {source.options.stamps} if source.options.stamps else {t.stamps for t in tables} - {None}
    if said:
        if "end" in said:
            report.say("times mark the end of each sample", place)
        return "end" in said
    if edge := next((table.edge for table in tables if table.edge), None):
        stamps, said_by, is_certain = edge
        line = f"times mark the {stamps} of each sample, going by {said_by!r}"
        if is_certain:
            report.say(line, place)
        else:
            report.guess(f"{line}; --stamps says otherwise", place)
        return stamps == "end"
    headers = [field.name for field in tables[0].times.fields]
    alike = [t for t in source.tables if [field.name for field in t.times.fields] == headers]
    is_end = (_votes_for_ends(tables) or _votes_for_ends(alike)) > 0
    if is_end:
        report.guess(
            "times run from one step after midnight to midnight, so they are read as the ends of "
            "their samples; --stamps start says otherwise",
            place,
        )
    return is_end


def _votes_for_ends(tables: Sequence[Table]) -> int:
    """How many more tables run from 00:15 to 00:00, as ends do, than from 00:00 to 23:45."""
    margins = Counter(margins for table in tables for margins in table.day_margins)
    return margins[1, 0] - margins[0, 1]
