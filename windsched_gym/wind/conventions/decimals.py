"""The decimal mark of a series."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from windsched_gym.wind.cells.numerals import OTHER_MARK, Evidence, mark_evidence
from windsched_gym.wind.options import WindFileError

_ENOUGH_CELLS = 2000


def settle_decimal_mark(
    cells: Mapping[str, list[Any]], elsewhere: Callable[[], str], separators: set[str | None]
) -> tuple[str, str | None]:
    """The decimal mark of a series, and a remark if it is a guess.

    Args:
        cells: The series' distinct cells in each file or sheet.
        elsewhere: Gives the `common_mark` of the whole source.
        separators: Those of the files that hold the series.
    """
    pooled = Evidence({}, [], [])
    for place, values in cells.items():
        proof, unsure, plain = mark_evidence(values)
        for mark, cell in proof.items():
            pooled.proof.setdefault(mark, f"{cell!r}" + f" in {place}" * (len(cells) > 1))
        pooled.unsure.extend(unsure)
        pooled.plain.extend(plain)
    if len(pooled.proof) > 1:
        raise WindFileError(
            f"both {pooled.proof['.']} and {pooled.proof[',']} appear, so the decimal mark is "
            "unclear; write them alike"
            # Under the wrong mark 1.234 would not be dropped, but be a thousand times off.
            + ", or give --decimal to drop the others"
            * (not pooled.unsure)
        )
    if len({"." in digits for digits in pooled.unsure}) > 1 and len(cells) > 1:
        raise WindFileError(
            "some files or sheets have numbers such as 1.234 and others such as 1,234; export "
            "them alike"
        )
    if pooled.proof or not pooled.unsure:
        return next(iter(pooled.proof), "."), None
    example = pooled.unsure[0]
    mark = "." if "." in example else ","
    if separators == {","} and mark == ".":
        return ".", None
    decimal = _mark_from_whole_numbers(pooled) or elsewhere()
    if not decimal and mark == "," and separators in ({","}, {";"}):
        decimal = "." if separators == {","} else ","
    if not decimal:
        raise WindFileError(
            f"{example!r} may mean {example.replace(mark, '')} or {example.replace(mark, '.')}; "
            f"give --decimal '{OTHER_MARK[mark]}' for the first or --decimal '{mark}' for the "
            "second"
        )
    meaning = "a decimal mark" if decimal == mark else "a thousands mark"
    other = OTHER_MARK[decimal]
    return decimal, f"'{mark}' is read as {meaning}; --decimal '{other}' says otherwise"


def common_mark(columns: Iterable[list[Any]]) -> str:
    """The decimal mark that the distinct cells of these columns agree on, or ""."""
    found = (mark_evidence(values[:_ENOUGH_CELLS]) for values in columns)
    marks = {
        mark for evidence in found for mark in evidence.proof or _mark_from_whole_numbers(evidence)
    }
    return marks.pop() if len(marks) == 1 else ""


def _mark_from_whole_numbers(evidence: Evidence) -> str:
    """The decimal mark that bare whole numbers imply beside numerals such as 1.020, or ""."""
    _, unsure, plain = evidence
    if not unsure:
        return ""
    mark = "." if "." in unsure[0] else ","
    if any(len(digits) > 3 for digits in plain):
        return mark  # a thousands mark would be in these too
    if any(map(int, plain)) and (len(unsure) >= 30 or any(d.endswith("0") for d in unsure)):
        return OTHER_MARK[mark]  # three fixed decimals would be on the small numbers too
    return ""
