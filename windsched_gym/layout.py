"""The layout of the observation, as data that spaces, scalers, policies and plots read."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

FORECAST_LEVEL, LEVEL, OFFSET, ERROR = range(4)
"""The positions of the four entries that every observation starts with."""

ERROR_CLIP = 10.0
"""The last error is seen up to this many times `max_offset`, either way."""

LOG_VOLATILITY, PRICE, DAY_SIN, DAY_COS = "log_volatility", "price", "day_sin", "day_cos"
"""The names of the entries that only some scenarios have."""


class Feature(NamedTuple):
    """One entry of the observation.

    Attributes:
        name: What it is.
        low: The least value that it takes.
        high: The greatest value that it takes.
        centre: A typical value.
        scale: What a value of 1 stands for, in the quantity's own unit.
    """

    name: str
    low: float
    high: float
    centre: float = 0.0
    scale: float = 1.0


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

    def position(self, name: str) -> int:
        """Find an entry.

        Args:
            name: One of `names`.

        Returns:
            Its index in the observation.
        """
        return self.names.index(name)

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


def as_observations(observations: ArrayLike, width: int) -> NDArray[np.float64]:
    """Return one observation or a batch as float64. Another width, or NaN, is refused."""
    batch = np.asarray(observations, dtype=np.float64)
    if batch.shape[-1:] != (width,):
        raise ValueError(
            f"observations must have shape ({width},) or (n, {width}), got {batch.shape}; lead "
            "time, volatility and prices add entries, so an agent fits only scenarios like its own"
        )
    if not np.isfinite(batch).all():
        raise ValueError("observations must be finite")
    return batch
