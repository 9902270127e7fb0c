"""`Policy`: a table from observations to actions, which every solver and heuristic returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windsched_gym import Scenario
from windsched_gym.compiled import compiled, inlined
from windsched_gym.files import PathLike
from windsched_solvers.mdp.potentials import Floats
from windsched_solvers.policies.archive import read_archive, write_archive

FORMAT, FORMAT_VERSION = "windsched policy", 1
_MOST_BUCKETS = 1 << 16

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


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A deterministic policy, linear between the nodes of a table and constant beyond them.

    The table is in the units of observations and actions, so the policy runs in any scenario.
    Without `surpluses` it is a function of the forecast level alone. With them, and with ρ the
    correlation of `scenario`, the action is
    `table(level, committed offset + ρ last error) - ρ² last error`. It is then clipped to ±1.

    Attributes:
        name: What made it, such as "optimal".
        scenario: What it was made for.
        levels: Rising levels over the capacity.
        actions: The next offset over `max_offset`, by level, or by level and surplus.
        surpluses: Rising values of the running slot's expected surplus power over `max_offset`.
    """

    name: str
    scenario: Scenario
    levels: Floats
    actions: Floats
    surpluses: Floats | None = None

    def __post_init__(self) -> None:
        axes = ["levels"] if self.surpluses is None else ["levels", "surpluses"]
        for field in [*axes, "actions"]:
            values = np.array(getattr(self, field), dtype=np.float64, order="C")
            if not np.isfinite(values).all():
                raise ValueError(f"{field} must be finite")
            if field in axes and (values.ndim != 1 or values.size < 2 or min(np.diff(values)) <= 0):
                raise ValueError(f"{field} must be two or more rising numbers")
            values.flags.writeable = False
            object.__setattr__(self, field, values)
        shape = tuple(len(getattr(self, axis)) for axis in axes)
        if self.actions.shape != shape:
            raise ValueError(f"actions must have shape {shape}, got {self.actions.shape}")

    def __repr__(self) -> str:
        return f"<Policy {self.name!r}, a table of shape {self.actions.shape}>"

    def predict(
        self,
        observations: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], None]:
        """Actions for one observation or a batch, as Stable-Baselines3's `predict` gives them."""
        batch = as_observations(observations)
        actions = _actions(self.table, batch.reshape(-1, 4).T.copy())
        return actions.clip(-1, 1).astype(np.float32).reshape(*batch.shape[:-1], 1), None

    def save(self, path: PathLike) -> None:
        """Write the policy atomically, for `load_policy` to read."""
        header = {"name": self.name, "scenario": self.scenario.to_dict()}
        arrays = {"levels": self.levels, "actions": self.actions}
        if self.surpluses is not None:
            arrays["surpluses"] = self.surpluses
        write_archive(path, FORMAT, FORMAT_VERSION, header, arrays)

    @cached_property
    def table(self) -> Table:
        """The form that `look_up` takes."""
        surpluses = np.array([-1.0, 1.0]) if self.surpluses is None else self.surpluses
        values = np.column_stack([self.actions] * (2 if self.surpluses is None else 1))
        by_level = np.diff(values, axis=0) / np.diff(self.levels)[:, None]
        by_surplus, cross = (np.diff(rows) / np.diff(surpluses) for rows in (values[:-1], by_level))
        patches = np.stack([values[:-1, :-1], by_level[:, :-1], by_surplus, cross], axis=-1)
        return Table(
            _axis(self.levels),
            _axis(surpluses),
            patches.reshape(-1, 4),
            self.surpluses is None,
            self.scenario.error_correlation,
        )


def forecast_policy(name: str, scenario: Scenario, levels: ArrayLike, offsets: ArrayLike) -> Policy:
    """The policy that schedules `offsets` (AWP) at forecast `levels` (AWPh)."""
    actions = np.asarray(offsets) / scenario.max_offset
    if scenario.capacity == 0 or actions.size == 1:
        return Policy(name, scenario, np.array([0.0, 1.0]), np.full(2, actions[0]))
    return Policy(name, scenario, np.asarray(levels) / scenario.capacity, actions)


def load_policy(path: PathLike) -> Policy:
    """Read a policy that `Policy.save` wrote. No code in the file can run."""
    header, arrays = read_archive(path, {FORMAT: FORMAT_VERSION})
    try:
        return Policy(str(header["name"]), Scenario(**header["scenario"]), **arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a valid policy: {error}") from None


def as_observations(observations: ArrayLike) -> Floats:
    """Return one observation or a batch as float64. Another shape, or NaN, is refused."""
    batch = np.asarray(observations, dtype=np.float64)
    if batch.shape[-1:] != (4,):
        raise ValueError(f"observations must have shape (4,) or (n, 4), got {batch.shape}")
    if not np.isfinite(batch).all():
        raise ValueError("observations must be finite")
    return batch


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
    """Fill `actions`, not yet clipped, from `observations` of shape (4, n).

    `observations` are overwritten, and `buckets` is working space of shape (2, n). Arithmetic has
    loops of its own, which vectorise. Table reads are left scalar, which is quicker than gathers.
    """
    levels, surpluses, patches, on_forecast, correlation = table
    level, surplus, error = observations[0 if on_forecast else 1], observations[2], observations[3]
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
def _actions(table: Table, observations: Floats) -> Floats:
    actions = np.empty(observations.shape[1])
    look_up(table, observations, np.empty((2, actions.size), np.uint32), actions)
    return actions
