"""The series of a table in which cells such as a fuel or a region say what each row is of."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.vocabulary import STATES, SUBJECTS, tags, units_in
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.tables.layout import Field

MAX_SERIES = 1000


def split_series(
    fields: Sequence[Field], seconds: np.ndarray, rows: np.ndarray
) -> tuple[list[Field], list[tuple[str, np.ndarray]]]:
    """The columns of `fields` that are labels, and each series' label and rows.

    `seconds` are the times of `rows` as written: only their equality counts here.
    """
    cells = {f: f.cells.take(rows).merged() for f in fields if may_label(f)}
    is_headed = any("wind" in tags(f.name) for f in fields if f.kind == "number")
    times, groups = pd.factorize(seconds)[0], np.zeros(rows.size, np.int64)
    labels = []

    def rank(field: Field) -> tuple[bool, bool, int]:
        clashes = _is_shared(pair_codes(times, cells[field].codes)).sum()
        return field.kind != "text", not subjects_in(cells[field]), clashes

    for field in sorted(cells, key=rank):
        column, subjects = cells[field], subjects_in(cells[field])
        keys = pair_codes(times, groups)
        shared, finer = _is_shared(keys), pair_codes(groups, column.codes)
        if field.kind == "number":
            is_label = _is_series_number(column, keys)
        elif len(column.values) == 1:
            is_label = bool(subjects) and not is_headed
        else:
            at_one_time = pd.Series(column.codes[shared]).groupby(keys[shared]).nunique()
            is_named = bool(subjects) or "sequence" in tags(field.name)
            is_label = (
                ((at_one_time > 1).mean() > 0.5 and (is_named or shared.mean() > 0.5))
                or finer.max() == groups.max()  # it adds words, and splits nothing further
                or ({"wind"} < subjects and not is_headed and "" not in column.values)
            )
        if is_label:
            labels.append(field)
            groups = finer
    if groups.max() >= MAX_SERIES:
        raise WindFileError(f"it holds over {MAX_SERIES:,} series; export the wind alone")

    labels.sort(key=lambda field: field.number)
    series = []
    for part in np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1]):
        said = (f"{f.title} " * (f.kind == "number") + _text(cells[f][part[0]]) for f in labels)
        series.append((" ".join(filter(None, said)), rows[part]))
    return labels, series


def may_label(field: Field) -> bool:
    """Whether a column holds text, or a few numbers that are not named as power."""
    if field.kind != "number":
        return field.kind == "text"
    is_power = tags(field.name) & (SUBJECTS | STATES | {"output"}) or units_in(field.name)
    return not is_power and 1 < len(field.cells.values) <= MAX_SERIES


def _is_series_number(column: Column, keys: np.ndarray) -> bool:
    """Whether a column has one number for each of the rows that share a time, as a site's id."""
    return bool(
        _is_shared(keys).mean() > 0.5
        and len(column.values) <= 2 * np.bincount(keys).max()
        and _is_shared(pair_codes(keys, column.codes)).mean() < 0.05
    )


def subjects_in(column: Column) -> frozenset[str]:
    """What a column's cells name of wind, other sources, demand and fixed generation."""
    return frozenset().union(*(tags(str(c)) for c in column.values[:MAX_SERIES])) & SUBJECTS


def pair_codes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One code for each pair of codes."""
    return pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0]


def _is_shared(codes: np.ndarray) -> np.ndarray:
    return np.bincount(codes)[codes] > 1


def _text(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
