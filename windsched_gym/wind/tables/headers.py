"""The names of a table's columns, from one header row or several."""

import re

from windsched_gym.wind.cells.numerals import is_number
from windsched_gym.wind.cells.sheets import Sheet
from windsched_gym.wind.cells.stamps import is_dated
from windsched_gym.wind.cells.vocabulary import tags, words
from windsched_gym.wind.options import WindFileError

_MOST_ROWS = 8


def read_header(sheet: Sheet, start: int, numeric: list[int]) -> tuple[int, list[str]]:
    """The first header row, and each column's name. Rows above join in while names fall short.

    Args:
        sheet: The table.
        start: Its first row of data.
        numeric: The columns that hold numbers.
    """
    rows = []  # from the data upwards, until a title that stands in the first column alone
    for index in range(start - 1, max(start - _MOST_ROWS, 0) - 1, -1):
        cells = [" ".join(str(cell).split()) for cell in sheet.row(index)]
        if not all(re.fullmatch(r"[-=_:+ ]*", cell) for cell in cells):  # a ruled line
            if not any(cells[1:]) and len(cells) > 1:
                break
            rows.append((index, cells))
    top, names = start, [""] * len(sheet.columns)
    for position, (index, cells) in enumerate(rows):
        if any(names):
            if not _needs_row_above(names, numeric, [cells for _, cells in rows[position:]]):
                break
            for i in range(2, len(cells)):  # a merged cell covers the blanks to its right
                cells[i] = cells[i] or (cells[i - 1] if names[i] else "")
        top, names = index, [f"{a} {name}".strip() for a, name in zip(cells, names, strict=True)]
    return top, names


def lined_up(names: list[str], filled: list[int]) -> list[str]:
    """Names over their own values, where extra tabs only make the columns look even on a screen.

    `filled` are the columns that have values.
    """
    named = [i for i, name in enumerate(names) if name]
    below = [i for i in filled if named and i >= named[0]]
    padding = set(range(below[0], below[-1])) - {*named, *below} if below else set()
    if not (padding and set(named) - set(below) and set(below) - set(named)):
        return names
    if len(named) != len(below):
        raise WindFileError(
            f"its {len(named)} names do not stand above its {len(below)} columns of values; leave "
            "one tab between neighbouring cells"
        )
    moved = {column: names[i] for i, column in zip(named, below, strict=True)}
    return [moved.get(i, "") for i in range(len(names))]


def _needs_row_above(names: list[str], numeric: list[int], above: list[list[str]]) -> bool:
    """Whether names are mere units or twins, or the rows above say what they leave out."""
    said = [words(names[i]).replace(" ", "") for i in numeric if names[i]]
    if len(said) > 20 and sum(word.isdigit() for word in said) > len(said) / 2:
        return False  # a column for each time of day
    if not all(said) or len(set(said)) < len(said):
        return True
    if len(numeric) > len(said) and any(above[0][i] and not names[i] for i in numeric):
        return _is_row_of_names(above[0], numeric)
    known = tags(" ".join(names[i] for i in numeric))
    if "wind" not in known and any("wind" in tags(cell) for cell in above[0][1:]):
        return True
    for cells in above:
        if not _is_row_of_names(cells, numeric):
            break
        if any(tags(cells[i]) & {"wind", "forecast"} - known for i in numeric):
            return True
    return False


def _is_row_of_names(cells: list[str], numeric: list[int]) -> bool:
    filled = [cells[i] for i in numeric if cells[i]]
    return len(filled) > 1 and not any(is_number(cell) or is_dated(cell) for cell in filled)
