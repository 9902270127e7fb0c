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


class Axis(NamedTuple):
    """Uneven nodes, with even buckets over them so that a cell is found without a search."""

    nodes: Floats
    inverse_widths: Floats
    buckets: NDArray[np.uint32]
    buckets_per_unit: float


class Table(NamedTuple):
    """A policy as compiled code takes it. `actions` is flat, with the surplus running fastest."""

    levels: Axis
    surpluses: Axis
    actions: Floats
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
        actions = np.empty(batch.size // 4)
        look_up(self.table, np.ascontiguousarray(batch.reshape(-1, 4).T), actions)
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
        return Table(
            _axis(self.levels),
            _axis(surpluses),
            self.actions.flatten(),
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
    bounds = np.concatenate([nodes[:-1], [np.inf, nodes[-1]]])
    return Axis(bounds, 1 / widths, cells.astype(np.uint32), count / span)


@inlined
def _locate(axis: Axis, value: float) -> tuple[np.uint64, float]:
    """The cell that holds `value`, and how far across it that lies."""
    nodes, one = axis.nodes, np.uint64(1)
    value = min(max(value, nodes[0]), nodes[nodes.size - 1])
    cell = np.uint64(axis.buckets[np.uint32((value - nodes[0]) * axis.buckets_per_unit)])
    cell += np.uint64(value >= nodes[cell + one])
    while value >= nodes[cell + one]:  # only where cells are narrower than the finest buckets
        cell += one
    return cell, (value - nodes[cell]) * axis.inverse_widths[cell]


@compiled
def look_up(table: Table, observations: Floats, actions: Floats) -> None:
    """Fill `actions`, not yet clipped, from `observations` of shape (4, n)."""
    levels, surpluses, values, on_forecast, correlation = table
    one = np.uint64(1)  # unsigned indices spare Numba's test for negative ones
    if on_forecast:
        for i in range(actions.size):
            row, across = _locate(levels, observations[0, i])
            actions[i] = values[row] + across * (values[row + one] - values[row])
        return
    width = np.uint64(surpluses.inverse_widths.size + 1)
    for i in range(actions.size):
        carried = correlation * observations[3, i]
        row, across = _locate(levels, observations[1, i])
        column, along = _locate(surpluses, observations[2, i] + carried)
        low = row * width + column
        high = low + width
        lower = values[low] + along * (values[low + one] - values[low])
        upper = values[high] + along * (values[high + one] - values[high])
        actions[i] = lower + across * (upper - lower) - correlation * carried
