"""`Policy`: a table from observations to actions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.lookup import ENTRIES, Table, make_table, table_actions


@dataclass(frozen=True, eq=False, repr=False)
class Policy(BuiltInPolicy):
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

    kind = "table"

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

    def wanted_actions(self, observations: Floats, memory: Any, starts: Any) -> tuple[Floats, None]:
        return table_actions(self.table, observations[:, :ENTRIES].T.copy()), None

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {"levels": self.levels, "actions": self.actions}
        return arrays if self.surpluses is None else arrays | {"surpluses": self.surpluses}

    def width(self, given: int) -> int:
        return max(given, ENTRIES)

    @cached_property
    def table(self) -> Table:
        """The form that compiled code takes."""
        return make_table(
            self.levels, self.surpluses, self.actions, self.scenario.error_correlation
        )


def forecast_policy(name: str, scenario: Scenario, levels: ArrayLike, offsets: ArrayLike) -> Policy:
    """The policy that schedules `offsets` (AWP) at forecast `levels` (AWPh)."""
    actions = np.asarray(offsets) / scenario.max_offset
    if scenario.capacity == 0 or actions.size == 1:
        return Policy(name, scenario, np.array([0.0, 1.0]), np.full(2, actions[0]))
    return Policy(name, scenario, np.asarray(levels) / scenario.capacity, actions)
