"""Several columns that give the same times, and what each adds about zones and interval ends."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from windsched_gym.wind.cells.numerals import parse_numbers
from windsched_gym.wind.cells.stamps import DAY, HOUR, Clock, is_range, parse_clock, split_stamp
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.conventions.zones import place_named
from windsched_gym.wind.tables.layout import Field
from windsched_gym.wind.tables.sampling import most_common

_SAYS_UTC = re.compile(r"(?i)(utc|gmt)(?!\s*[-+]\s*[0:]*[1-9])")
_SAMPLE = 100
_ZONES_DIFFER_BY = HOUR // 2


def says_utc(fields: Sequence[Field]) -> bool:
    """Whether a header of these columns names UTC."""
    return any(_SAYS_UTC.search(field.name) for field in fields)


def header_zone(fields: Sequence[Field]) -> str | None:
    """The zone that the headers of these columns name: "UTC", a place, or None."""
    return "UTC" if says_utc(fields) else place_named(" ".join(field.name for field in fields))


def named_edge(field: Field) -> str | None:
    """The end of the sample that a column's header names: "start", "end" or None."""
    said = tags(field.name)
    return "end" if "ending" in said else "start" if "starting" in said else None


def preferred(fields: Sequence[Field], kind: str) -> Field | None:
    """Of the time columns of one kind, one that is the sample's own, its start, and in UTC.

    Another that gives the same times replaces it, if only that one says which zone they are in.
    """

    def rank(field: Field) -> tuple[bool, bool, bool]:
        found = tags(field.name)
        return "issued" in found, "ending" in found, not says_utc([field])

    ranked = sorted((field for field in fields if field.kind == kind), key=rank)
    if kind == "stamp" and len(ranked) > 1 and not _has_zone(ranked[0]):
        for other in ranked[1:]:
            if _has_zone(other) and _shift(ranked[0], other) is not None:
                return other
    return ranked[0] if ranked else None


def edge_from_twin(used: Field, fields: Sequence[Field]) -> tuple[str, str, bool] | None:
    """The end that times in `used` mark, the agreeing column that says so, and if it is certain."""
    for twin in fields:
        said = "start" if any(map(is_range, twin.cells.values[:3])) else named_edge(twin)
        if twin is used or said is None or (found := _shift(used, twin)) is None:
            continue
        shift, step = found
        # The twin is at the same end of each sample or at the other, and may be in another zone.
        beyond = shift - (step if said == "end" else -step)
        if step < _ZONES_DIFFER_BY:
            is_other_end = beyond % _ZONES_DIFFER_BY == 0
            is_certain = 0 in (shift, beyond) or _has_zone(used) or _has_zone(twin)
        else:
            is_other_end = beyond == 0 and _has_zone(used) == _has_zone(twin)
            is_certain = is_other_end or shift == 0
        return "end" if (said == "end") != is_other_end else "start", twin.title, is_certain
    return None


def _shift(first: Field, second: Field) -> tuple[int, int] | None:
    """The seconds that `second` is ahead of `first`, and their step, or None unless they agree.

    Only times of day are compared, since the order of dates is not yet settled.
    """
    has_times = second.kind in ("stamp", "clock") or (
        second.kind == "number" and "hour" in tags(second.name)
    )
    counts = len(first.cells.values), len(second.cells.values)
    if not has_times or "issued" in tags(second.name):
        return None
    if first.kind == second.kind == "stamp" and min(counts) < 0.9 * max(counts):
        return None
    rows = np.sort(np.unique(first.cells.codes, return_index=True)[1])
    rows = np.union1d(rows[:_SAMPLE], rows[:: rows.size // _SAMPLE + 1])
    ours, theirs = _seconds(first, rows), _seconds(second, rows)
    known = ~np.isnan(ours)
    steps = np.diff(np.unique(ours[known] % DAY))
    shifts = Counter(((theirs - ours + DAY / 2) % DAY - DAY / 2)[known & ~np.isnan(theirs)])
    if not (steps.size and shifts):
        return None
    shift, step = shifts.most_common(1)[0][0], most_common(steps)
    agreeing = shifts[shift] + max(shifts[shift - HOUR], shifts[shift + HOUR])  # summer time
    if agreeing < 0.98 * known.sum() or shift % np.gcd(int(step), _ZONES_DIFFER_BY):
        return None
    return int(shift), int(step)


def _seconds(field: Field, rows: np.ndarray) -> np.ndarray:
    """The time of day in these rows, or NaN."""
    cells = field.cells.take(rows)
    if field.kind == "number":
        return HOUR * parse_numbers(cells, ".").values
    return cells.map(lambda cell: (_clock(cell) or (np.nan,))[0], float)


def _clock(cell: object) -> Clock | None:
    stamp = split_stamp(cell)
    return (stamp[1] or Clock(0)) if stamp else parse_clock(cell)


def _has_zone(field: Field) -> bool:
    clock = _clock(field.cells.values[0])
    is_written = clock is not None and (isinstance(clock.zone, int) or clock.zone in ("z", "utc"))
    return is_written or says_utc([field])
