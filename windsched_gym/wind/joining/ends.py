"""Whether a time marks the start of its sample or the end."""

from collections import Counter
from collections.abc import Sequence

from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.channels import Source
from windsched_gym.wind.tables.table import Table


def marks_ends(tables: Sequence[Table], source: Source, report: Report, place: str) -> bool:
    """One answer for `tables`: from their own evidence, or else from that of others like them."""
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
