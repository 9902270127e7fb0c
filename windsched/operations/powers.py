"""Megawatts: what the other generators are to give, and checks on those that a user gives."""

from typing import Any, TypeVar

import numpy as np

from windsched_gym.checks import check_number

TOO_MUCH = "wind and fixed generation exceed demand, and the model does not limit that."

Power = TypeVar("Power", float, np.ndarray)


def generation(demand: Power, planned_wind: Power, fixed: Power) -> tuple[Power, Power]:
    """Scheduled and balance power (Eqs. 3 and 33 of Huo et al.), of one slot or of many.

    Planned wind is the wind's forecast less the offset.
    """
    scheduled = demand - planned_wind
    return scheduled, scheduled - fixed


def check_power(name: str, value: float) -> float:
    """`value`, which may not be negative."""
    return check_number(name, value, "of at least 0 (MW)", lambda x: x >= 0)


def in_range(name: str, value: float, low: float, high: float, unit: float) -> float:
    """`value` over `unit`, which must lie from `low` to `high` but for rounding."""
    slack, allowed = 1e-4 * high, f"from {low * unit:.6g} to {high * unit:.6g}"
    scaled = check_number(name, value, allowed, lambda x: low - slack <= x / unit <= high + slack)
    return min(max(scaled / unit, low), high)


def slot_powers(name: str, given: Any, count: int) -> list[float]:
    """A power for each of `count` slots, from the running one on."""
    values = [check_number(name, x, "in MW", lambda _: True) for x in np.ravel(given).tolist()]
    if len(values) != count:
        later = f" and then one for each of the next {count - 1}" * (count > 1)
        raise ValueError(
            f"{name} needs {count} value(s): one for the running slot{later}; got {len(values)}"
        )
    return values
