"""The optimal policy of a grid, as a policy that can act."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.processes.prices import price_slots
from windsched_solvers.models.market import MarketOptimum, MarketPotential
from windsched_solvers.models.optimum import GridOptimum
from windsched_solvers.models.splines import Axis, pack_axes, spline_values, unpack_axes
from windsched_solvers.models.state_space import (
    LEVEL,
    MEAN,
    NOISY_AXES,
    FullState,
    coordinates,
    decision_shift,
)
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.policies.state_policy import StatePolicy
from windsched_solvers.policies.table import Policy

_TABLE_CELLS = 64, 48  # at least, by level and by m; linear reading then loses next to nothing


@dataclass(frozen=True, eq=False, repr=False)
class SplinePolicy(StatePolicy):
    """A decision that is a cubic spline over the coordinates of `state_space`.

    Attributes:
        axes: The spline's axes, as `pack_axes` gives them.
        decisions: Its coefficients.
    """

    kind = "spline"

    axes: Floats
    decisions: Floats

    def __post_init__(self) -> None:
        shape = tuple(map(len, self._axes))
        if len(shape) != NOISY_AXES + self.scenario.lead_slots or self.decisions.shape != shape:
            raise ValueError(f"decisions of shape {self.decisions.shape} do not fit the axes")
        if self.decisions.dtype != np.float64 or not np.isfinite(self.decisions).all():
            raise ValueError("decisions must be finite 64-bit numbers")

    def offsets(self, full_state: FullState) -> Floats:
        point = coordinates(self.scenario, full_state)
        shift = decision_shift(self.scenario, point[MEAN], point[-1])
        # Far from its nodes a policy is safer constant than steep.
        inside = [axis.clip(x) for axis, x in zip(self._axes, point, strict=True)]
        return (
            spline_values(self._axes, self.decisions, inside) - shift
        ) / self.scenario.slot_hours

    def arrays(self) -> dict[str, np.ndarray]:
        return {"axes": self.axes, "decisions": self.decisions}

    @cached_property
    def _axes(self) -> list[Axis]:
        return unpack_axes(self.axes)


@dataclass(frozen=True, eq=False, repr=False)
class MarketPolicy(StatePolicy):
    """Where the price varies: the decision that is best by a potential, found in each state.

    A table of decisions would blur the places where the policy swings from buying to selling.

    Attributes:
        axes: Those of a `MarketPotential`, as `pack_axes` gives them.
        potential: Its coefficients.
    """

    kind = "market"

    axes: Floats
    potential: np.ndarray

    def __post_init__(self) -> None:
        shape = price_slots(self.scenario), *map(len, self._model.axes)
        if not self.scenario.has_prices or self.potential.shape != shape or min(shape[2:]) < 4:
            raise ValueError(f"a potential of shape {self.potential.shape} does not fit the axes")
        if len(shape) != 4 or self.potential.dtype != np.float32:
            raise ValueError("the potential must be 32-bit numbers on four axes")
        if not np.isfinite(self.potential).all():
            raise ValueError("the potential must be finite")

    def offsets(self, full_state: FullState) -> Floats:
        return self._model.best_offsets(full_state)

    def arrays(self) -> dict[str, np.ndarray]:
        return {"axes": self.axes, "potential": self.potential}

    @cached_property
    def _model(self) -> MarketPotential:
        return MarketPotential(self.scenario, unpack_axes(self.axes), self.potential)


def optimal_policy(grid: GridOptimum | MarketOptimum) -> BuiltInPolicy:
    """The grid's policy: a table where the level and m decide it, which is quicker to read."""
    scenario, axes = grid.scenario, grid.axes
    if isinstance(grid, MarketOptimum):
        return MarketPolicy("optimal", scenario, pack_axes(axes), grid.potential)
    if not grid.is_flat:
        return SplinePolicy("optimal", scenario, pack_axes(axes), grid.decisions)
    levels, means = map(_subdivided, (axes[LEVEL].nodes, axes[MEAN].nodes), _TABLE_CELLS)
    table = grid.decisions.reshape(len(axes[LEVEL]), -1)
    decisions = axes[LEVEL].matrix(levels) @ table @ axes[MEAN].matrix(means).T
    unit = scenario.max_offset * scenario.slot_hours
    return Policy("optimal", scenario, levels / levels[-1], decisions / unit, means / unit)


def _subdivided(nodes: Floats, least_cells: int) -> Floats:
    cells = (nodes.size - 1) * -(-least_cells // (nodes.size - 1))
    return np.interp(np.linspace(0, nodes.size - 1, cells + 1), np.arange(nodes.size), nodes)
