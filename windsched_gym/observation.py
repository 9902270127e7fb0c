"""The layout of the observation, as data that spaces, scalers, policies and plots read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from windsched_gym.dynamics import ERROR_CLIP
from windsched_gym.families import load_setting
from windsched_gym.family import Family
from windsched_gym.processes.base import ErrorProcess, Feature
from windsched_gym.processes.family import FamilyErrors
from windsched_gym.processes.laplace import LaplaceErrors
from windsched_gym.scenario import ScenarioLike

FORECAST_LEVEL, LEVEL, OFFSET, ERROR = range(4)
"""The positions of the four entries that every observation starts with."""


@dataclass(frozen=True)
class Layout:
    """What each entry of the observation is.

    Attributes:
        features: The entries, in order.
        offsets: The positions of the committed offsets, the running slot's first.
    """

    features: tuple[Feature, ...]
    offsets: tuple[int, ...]

    @property
    def width(self) -> int:
        """The number of entries."""
        return len(self.features)

    @property
    def names(self) -> list[str]:
        """The name of each entry."""
        return [feature.name for feature in self.features]

    @property
    def centres(self) -> NDArray[np.float64]:
        """A typical value of each entry, which a network's input is best centred on."""
        return np.array([feature.centre for feature in self.features])

    @property
    def scales(self) -> NDArray[np.float64]:
        """What a value of 1 stands for in each entry: AWPh for levels, and AWP for powers."""
        return np.array([feature.scale for feature in self.features])

    def fits(self, other: "Layout") -> bool:
        """Whether observations of this layout can stand in for those of another.

        Args:
            other: The layout whose space is declared.

        Returns:
            True if the entries are the same, and none can leave its range in `other`.
        """
        pairs = zip(self.features, other.features, strict=False)
        is_inside = all(own.low >= outer.low and own.high <= outer.high for own, outer in pairs)
        return self.names == other.names and is_inside

    def space(self) -> Space[Any]:
        """Make the observation space.

        Returns:
            A new float32 `Box` with each entry's range.
        """
        low, high = np.array([(f.low, f.high) for f in self.features], np.float32).T.copy()
        return Box(low, high, dtype=np.float32)


def observation_layout(
    scenario: ScenarioLike | Family = None, error_process: ErrorProcess | None = None
) -> Layout:
    """The layout of the observation in a scenario.

    Args:
        scenario: A `Scenario`, a dict, a TOML path or a name. It may be a family in any form.
        error_process: The process that gives the errors, if it is not the scenario's own law.

    Returns:
        The entries of `dynamics.observe`, followed by what the error process shows, and then by a
        family's context. In a family, the levels' scales are those of the middle system.

    Examples:
        >>> observation_layout({"lead_slots": 2}).names
        ['forecast_level', 'level', 'offset', 'error', 'offset_1']
    """
    scenario = load_setting(scenario)
    if isinstance(scenario, Family):
        inner = observation_layout(scenario.middle, error_process or FamilyErrors(scenario))
        context = (Feature(f"context_{name}", -1.0, 1.0) for name in scenario.shown)
        return Layout((*inner.features, *context), inner.offsets)
    energy, power, later = scenario.capacity, scenario.max_offset, range(1, scenario.lead_slots)
    features = (
        Feature("forecast_level", 0.0, 1.0, 0.5, energy),
        Feature("level", 0.0, 1.0, 0.5, energy),
        Feature("offset", -1.0, 1.0, 0.0, power),
        Feature("error", -ERROR_CLIP, ERROR_CLIP, 0.0, power),
        *(Feature(f"offset_{k}", -1.0, 1.0, 0.0, power) for k in later),
        *(error_process or LaplaceErrors(scenario)).features,
    )
    return Layout(features, (OFFSET, *(ERROR + k for k in later)))


def as_observations(observations: ArrayLike, width: int) -> NDArray[np.float64]:
    """Return one observation or a batch as float64. Another width, or NaN, is refused."""
    batch = np.asarray(observations, dtype=np.float64)
    if batch.shape[-1:] != (width,):
        raise ValueError(
            f"observations must have shape ({width},) or (n, {width}), got {batch.shape}; lead "
            "time and observed volatility add entries, so an agent fits only scenarios like its own"
        )
    if not np.isfinite(batch).all():
        raise ValueError("observations must be finite")
    return batch
