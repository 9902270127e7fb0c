"""Reading a policy's table in compiled code, without a search."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined
from windsched_gym.layout import ERROR, FORECAST_LEVEL, LEVEL, OFFSET

ENTRIES = ERROR + 1
"""A table reads no more than this many entries of the observation."""

_MOST_BUCKETS = 1 << 16  # on an axis, so that they stay in the cache

Cells = NDArray[np.uint32]


class Axis(NamedTuple):
    """Uneven nodes, with even buckets over them so that a cell is found without a search."""

    nodes: Floats
    first_cells: Cells
    end: float
    buckets_per_unit: float


class Table(NamedTuple):
    """A policy as compiled code takes it.

    `patches` has a row for each cell, with the surplus running fastest: the action at its lower
    corner, its slopes in the level and the surplus, and its cross slope.
    """

    levels: Axis
    surpluses: Axis
    patches: Floats
    on_forecast: bool
    correlation: float


def make_table(
    levels: Floats, surpluses: Floats | None, actions: Floats, correlation: float
) -> Table:
    """The form that `look_up` takes of a `Policy`'s arrays."""
    on_forecast = surpluses is None
    surpluses = np.array([-1.0, 1.0]) if surpluses is None else surpluses
    values = np.column_stack([actions] * (2 if on_forecast else 1))
    by_level = np.diff(values, axis=0) / np.diff(levels)[:, None]
    by_surplus, cross = (np.diff(rows) / np.diff(surpluses) for rows in (values[:-1], by_level))
    patches = np.stack([values[:-1, :-1], by_level[:, :-1], by_surplus, cross], axis=-1)
    return Table(_axis(levels), _axis(surpluses), patches.reshape(-1, 4), on_forecast, correlation)


def _axis(nodes: Floats) -> Axis:
    widths, span = np.diff(nodes), nodes[-1] - nodes[0]
    count = math.ceil(min(span / widths.min(), _MOST_BUCKETS))
    starts = nodes[0] + span * np.arange(count + 1) / count
    cells = (np.searchsorted(nodes, starts, side="right") - 1).clip(0, widths.size - 1)
    # An endless last cell lets the search step forward without a bounds check.
    bounds = np.append(nodes[:-1], np.inf)
    return Axis(bounds, cells.astype(np.uint32), nodes[-1], count / span)


@inlined
def _find_buckets(axis: Axis, values: Floats, buckets: Cells) -> None:
    """Move each value into the axis's range, and note its bucket."""
    start, end, buckets_per_unit = axis.nodes[0], axis.end, axis.buckets_per_unit
    for i in range(values.size):
        values[i] = min(max(values[i], start), end)
        buckets[i] = np.int32((values[i] - start) * buckets_per_unit)


@inlined
def _cell(nodes: Floats, first: np.uint32, value: float) -> np.uint64:
    """The cell that holds `value`, searched for from the first cell of its bucket."""
    one = np.uint64(1)  # unsigned indices spare Numba's test for negative ones
    cell = first + np.uint64(value >= nodes[first + one])
    while value >= nodes[cell + one]:  # only where cells are narrower than the finest buckets
        cell += one
    return cell


@inlined
def look_up(table: Table, observations: Floats, buckets: Cells, actions: Floats) -> None:
    """Fill `actions`, not yet clipped, from `observations` of shape (ENTRIES, n).

    `observations` are overwritten, and `buckets` is working space of shape (2, n). Arithmetic has
    loops of its own, which vectorise. Table reads are left scalar, which is quicker than gathers.
    """
    levels, surpluses, patches, on_forecast, correlation = table
    level = observations[FORECAST_LEVEL if on_forecast else LEVEL]
    surplus, error = observations[OFFSET], observations[ERROR]
    rows, columns, level_nodes, surplus_nodes = (
        buckets[0],
        buckets[1],
        levels.nodes,
        surpluses.nodes,
    )
    first_rows, first_columns = levels.first_cells, surpluses.first_cells
    _find_buckets(levels, level, rows)
    if on_forecast:
        for i in range(actions.size):
            row = _cell(level_nodes, first_rows[rows[i]], level[i])
            actions[i] = patches[row, 0] + (level[i] - level_nodes[row]) * patches[row, 1]
        return
    for i in range(actions.size):
        surplus[i] += correlation * error[i]
    _find_buckets(surpluses, surplus, columns)
    width = np.uint64(surplus_nodes.size - 1)
    for i in range(actions.size):
        row = _cell(level_nodes, first_rows[rows[i]], level[i])
        column = _cell(surplus_nodes, first_columns[columns[i]], surplus[i])
        x, y, k = (
            level[i] - level_nodes[row],
            surplus[i] - surplus_nodes[column],
            row * width + column,
        )
        actions[i] = patches[k, 0] + x * patches[k, 1] + y * (patches[k, 2] + x * patches[k, 3])
    for i in range(actions.size):
        actions[i] -= correlation * correlation * error[i]


@compiled
def table_actions(table: Table, observations: Floats) -> Floats:
    """`look_up`, with arrays of its own."""
    actions = np.empty(observations.shape[1])
    look_up(table, observations, np.empty((2, actions.size), np.uint32), actions)
    return actions
