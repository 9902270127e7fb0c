"""`Family`: a base scenario with ranges for some of its fields, from which systems are drawn.

A value's *context* is its place in its range, from -1 at the low end to 1 at the high end, on the
scale that it is drawn on.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.checks import check_choice, check_count, check_number
from windsched_gym.layout import Feature, Layout
from windsched_gym.scenario import CONTINUOUS_FIELDS, Scenario, ScenarioLike, load_scenario
from windsched_gym.setting import HasEnvironments

RANGED_FIELDS = tuple(
    name for name in CONTINUOUS_FIELDS if name not in ("max_offset", "slot_minutes")
)
"""The fields that may have a range. The other two give every action and every step its meaning."""

HELD_OUT = 32
MAX_HELD_OUT = 4096
_EXTREME = 1e100  # a slot's cost is a product of three fields, and must not overflow
_BEYOND = 1.5, 1.25, 1.1  # contexts to try outside a range, until one gives a valid system


class Range(NamedTuple):
    """The ends of a field's range, and the scale that it is even on: "linear" or "log"."""

    low: float
    high: float
    scale: str = "linear"

    def value(self, context: Any) -> Any:
        """The field's value at a context, or at an array of them."""
        share = (context + 1) / 2
        if self.scale == "log":
            return self.low * np.exp(share * np.log(self.high / self.low))
        return self.low + share * (self.high - self.low)

    def context(self, value: Any) -> Any:
        """The context of a value, or of an array of them."""
        if self.scale == "log":
            return 2 * np.log(value / self.low) / np.log(self.high / self.low) - 1
        return 2 * (value - self.low) / (self.high - self.low) - 1


@dataclass(frozen=True, init=False)
class Family(HasEnvironments):
    """Systems that differ from `base` in some fields, each drawn independently from its range.

    Args:
        base: A `Scenario`, a dict, a TOML path or a name. It gives the other fields.
        ranges: For each field that varies, `(low, high)` or `(low, high, "log")`.
        hidden: The fields of `ranges` that the agent is not told. Each of the others adds its
            context to the observation, in the order of `ranges`.

    Raises:
        ValueError: A range gives an invalid system, or changes the observation's entries.

    Examples:
        >>> family = Family("paper", {"capacity": (0.1, 0.4, "log"), "reserve_weight": (1, 5)})
        >>> round(family.middle.capacity, 9), family.middle.reserve_weight
        (0.2, 3.0)
        >>> family.context({"capacity": 0.4, "reserve_weight": 2}).tolist()
        [1.0, -0.5]
    """

    kind, _id_stem = "family", "WindStorageFamily"

    base: Scenario
    _ranges: tuple[tuple[str, Range], ...]
    hidden: tuple[str, ...]

    def __init__(
        self,
        base: ScenarioLike = None,
        ranges: Mapping[str, Sequence[Any]] | None = None,
        hidden: Iterable[str] = (),
    ) -> None:
        if not isinstance(ranges, Mapping) or not ranges:
            raise ValueError(f'ranges must be as {{"capacity": (0.05, 0.5)}}, got {ranges!r}')
        if isinstance(hidden, str) or not isinstance(hidden, Iterable):
            raise ValueError(f"hidden must be a list of fields, got {hidden!r}")
        for name in (hidden := list(hidden)):
            check_choice("hidden field", name, ranges)
        checked = tuple((name, _checked_range(name, given)) for name, given in ranges.items())
        vars(self).update(
            base=replace(load_scenario(base), site=None),
            _ranges=checked,
            hidden=tuple(name for name in ranges if name in hidden),
        )
        for end in ("low", "high"):  # each rule of a scenario is hardest to meet at one of them
            try:
                self._system({name: getattr(own, end) for name, own in checked})
            except ValueError as error:
                raise ValueError(f"at the {end} end of the ranges, {error}") from None

    def __repr__(self) -> str:
        ranges = {name: tuple(own) for name, own in self._ranges}
        return f"Family({self.base!r}, {ranges!r}, {list(self.hidden)!r})"

    @property
    def ranges(self) -> Mapping[str, Range]:
        """The `low`, `high` and `scale` of each field that varies."""
        return MappingProxyType(dict(self._ranges))

    @property
    def shown(self) -> tuple[str, ...]:
        """The fields whose context ends the observation, in order."""
        return tuple(name for name, _ in self._ranges if name not in self.hidden)

    @property
    def middle(self) -> Scenario:
        """The system with every field at the middle of its range."""
        return self._at(np.zeros(len(self._ranges)))

    @property
    def highest(self) -> Scenario:
        """The system at the high end of every range, whose observations reach furthest."""
        return self._system({name: own.high for name, own in self._ranges})

    @property
    def name(self) -> str:
        """Its name if it has one, or else the fields that vary."""
        named = (name for name, each in FAMILIES.items() if each == self)
        return next(named, f"a family over {', '.join(self.ranges)}")

    @property
    def layout(self) -> Layout:
        """What each entry of the observation is. The levels' scales are the middle system's."""
        return self.layout_with(self.highest.error_features)

    def layout_with(self, error_features: Sequence[Feature]) -> Layout:
        """The layout under another process of errors.

        Args:
            error_features: What that process shows.

        Returns:
            The entries of one system, followed by its context.
        """
        highest = self.highest
        widest = {"price_swing": highest.price_swing, "price_spread": highest.price_spread}
        inner = replace(self.middle, **widest).layout_with(error_features)  # type: ignore[arg-type]
        context = (Feature(f"context_{name}", -1.0, 1.0) for name in self.shown)
        return Layout((*inner.features, *context), inner.offsets)

    def sample(self, rng: np.random.Generator) -> Scenario:
        """Draw a system, as the environment does at a reset.

        Args:
            rng: The source of random numbers.

        Returns:
            The system.
        """
        return self._system({name: own.item() for name, own in self.draw(rng, 1).items()})

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, Floats]:
        """Draw many systems at once.

        Args:
            rng: The source of random numbers.
            count: How many.

        Returns:
            The values of each field that varies.
        """
        return self._values(2 * rng.random((count, len(self._ranges))).T - 1)

    def context(self, scenario: ScenarioLike) -> Floats:
        """What an agent is told of a system.

        Args:
            scenario: The system. It may lie outside the ranges.

        Returns:
            The context of each field in `shown`.
        """
        scenario, ranges = load_scenario(scenario), self.ranges
        for name in self.shown:
            if (value := getattr(scenario, name)) is None or (
                ranges[name].scale == "log" and not value
            ):
                raise ValueError(f"{name} = {value} has no place on the scale of its range")
        return np.array([ranges[name].context(getattr(scenario, name)) for name in self.shown])

    def differences(self, scenario: ScenarioLike) -> list[str]:
        """Say why a system is not one of the family.

        Args:
            scenario: The system.

        Returns:
            A phrase for each field that is out of its range, or is not the base's.
        """
        found, base = [], self.base.to_dict()
        for name, value in load_scenario(scenario).to_dict().items():
            if (own := self.ranges.get(name)) is None:
                found += [f"{name} = {value}, not {base[name]}"] * (value != base[name])
            elif value is None or not own.low <= value <= own.high:
                found.append(f"{name} = {value}, outside {own.low:g} to {own.high:g}")
        return found

    def held_out(self, count: int = HELD_OUT) -> list[Scenario]:
        """Evenly spread systems to test on, which are the same in every release.

        They are the first points of a Sobol sequence with a fixed digital shift. No generator makes
        them, so no seed draws them in training.

        Args:
            count: How many. A power of two is spread best.

        Returns:
            The systems. A longer list starts with the shorter one.
        """
        from scipy.stats.qmc import Sobol

        count, width = check_count("systems", count, 1, MAX_HELD_OUT), len(self._ranges)
        points = Sobol(width, scramble=False, bits=32).random_base2((count - 1).bit_length())
        shift = np.frombuffer(hashlib.shake_128(b"held out").digest(4 * width), "<u4")
        shifted = (points[:count] * 2**32).astype(np.uint32) ^ shift
        return [self._at(point) for point in (shifted + 0.5) / 2**31 - 1]

    def outside(self) -> list[Scenario]:
        """Systems beyond the ranges, to test extrapolation on.

        Returns:
            The middle system with one field at a time a quarter of its range beyond either end.
            Where that is no valid system the step is shorter, or is left out.
        """
        middle, found = self.middle, []
        for name, own in self._ranges:
            for side in (-1, 1):
                for context in _BEYOND:
                    with suppress(ValueError):
                        found.append(self._system({name: own.value(side * context)}, middle))
                        break
        return found

    def to_dict(self) -> dict[str, Any]:
        """The family as plain JSON values.

        Returns:
            `base`, `ranges` and `hidden`, as `load_family` takes them.
        """
        ranges = {name: list(own) for name, own in self._ranges}
        return {"base": self.base.to_dict(), "ranges": ranges, "hidden": list(self.hidden)}

    def _values(self, contexts: Floats) -> dict[str, Any]:
        pairs = zip(self._ranges, contexts, strict=True)
        return {name: np.clip(own.value(at), own.low, own.high) for (name, own), at in pairs}

    def _at(self, contexts: Floats) -> Scenario:
        return self._system(self._values(contexts))

    def _system(self, values: Mapping[str, Any], start: Scenario | None = None) -> Scenario:
        system = replace(start or self.base, **values)
        if system.volatility_observed and (
            bool(system.volatility_response) != bool(self.base.volatility_response)
        ):
            raise ValueError(
                f"volatility_response is {system.volatility_response:g} and the base's is "
                f"{self.base.volatility_response:g}, so only one of them shows the volatility; "
                "keep both above 0, or set volatility_observed to false"
            )
        if not system.has_prices and self.ranges.keys() & {"price_swing", "price_spread"}:
            raise ValueError(
                "price_swing and price_spread are both 0, so only the other systems show the "
                "price; keep one of them above 0"
            )
        return system


def _checked_range(name: str, given: Any) -> Range:
    if name in Scenario().to_dict() and name not in RANGED_FIELDS:
        raise ValueError(f"{name} cannot have a range: it is the same in all systems of a family")
    check_choice("field with a range", name, RANGED_FIELDS)
    if not isinstance(given, list | tuple | np.ndarray) or len(given) not in (2, 3):
        raise ValueError(f'the range of {name} must be as [1, 2] or [1, 2, "log"], got {given!r}')
    low, high, scale = Range(*given)
    check_choice(f"scale of {name}", scale, ["linear", "log"])
    is_log = scale == "log"
    allowed = "above 0 on a log scale" if is_log else "of any sign"
    low = check_number(f"the low end of {name}", low, allowed, lambda x: x > 0 or not is_log)
    high = check_number(f"the high end of {name}", high, f"above {low:g}", lambda x: x > low)
    if not all(1 / _EXTREME <= abs(end) <= _EXTREME for end in (low, high) if end):
        raise ValueError(
            f"each end of the range of {name} must be 0, or of a size from {1 / _EXTREME:g} to "
            f"{_EXTREME:g}; got {low:g} and {high:g}"
        )
    return Range(low, high, scale)


FAMILIES: Mapping[str, Family] = MappingProxyType(
    {
        "mixed": Family(
            "paper",
            {
                "capacity": (0.04, 0.5, "log"),
                "charge_limit": (0.08, 0.32, "log"),
                "discharge_limit": (0.08, 0.32, "log"),
                "charge_efficiency": (0.7, 0.97),
                "discharge_efficiency": (0.7, 0.97),
                "reserve_weight": (1, 20, "log"),
                "error_rate": (35, 80, "log"),
                "error_correlation": (0, 0.8),
            },
        )
    }
)
"""The named families."""
