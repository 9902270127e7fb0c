"""The one definition of a gap, for scores, the wrappers, records and tables."""

from typing import Any, NamedTuple

_LEAST_UNIT = 10  # errors; a smaller unit would leave every gap over a tenth uncertain


class OptimalCost(NamedTuple):
    """What a gap is measured against, in AWPh per slot.

    Attributes:
        value: The least long-run cost of any policy.
        error: An estimate of how far that is from the truth. It covers the unit's error too.
        unit: The extra cost that is a gap of 1. It is the optimal cost of the same system at a
            constant price, because trading can make `value` negative.
    """

    value: float
    error: float
    unit: float

    @property
    def has_gap(self) -> bool:
        """Whether the unit can be told from zero."""
        return self.unit > _LEAST_UNIT * self.error

    def gap(self, excess: Any) -> Any:
        """The gap of a cost that is `excess` above the optimum. A mean regret is such an excess."""
        return excess / self.unit

    def gap_interval(self, low: float, high: float) -> tuple[float, float]:
        """The interval of the gap, from that of a cost. It allows for the optimum's own error."""
        shift = self.unit - self.value
        return (
            (low + shift) / (self.unit + self.error) - 1,
            (high + shift) / (self.unit - self.error) - 1,
        )
