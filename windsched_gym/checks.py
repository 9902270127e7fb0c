"""Argument checks whose messages name the argument, what it got and what is allowed."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np


class UnknownKeywordError(TypeError, ValueError):
    """A keyword that is not taken. Callers that probe for keywords expect Python's `TypeError`."""


def check_number(name: str, value: object, allowed: str, test: Callable[[float], bool]) -> float:
    """Return `value` as a finite float that passes `test`, which `allowed` describes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if math.isfinite(number) and test(number):
            return number
    raise ValueError(f"{name} must be a finite number {allowed}, got {value!r}")


def check_count(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int in range. Whole floats such as 1e8 are accepted."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    count = int(value) if whole and not isinstance(value, bool) else least - 1
    if count < least or (most is not None and count > most):
        allowed = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise ValueError(f"{name} must be a whole number {allowed}, got {value!r}")
    return count


def check_discount(value: object) -> float | None:
    """Return a discount factor below 1, or None if there is no discount."""
    if value is None:
        return None
    discount = check_number("discount", value, "above 0 and at most 1", lambda x: 0 < x <= 1)
    return discount if discount < 1 else None


def check_flag(name: str, value: object) -> bool:
    """Return `value` as a bool. Numbers and text are refused."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Refuse a `value` that is not among `choices`, and suggest the nearest one."""
    if isinstance(value, str) and value in choices:
        return
    raise ValueError(f"unknown {what} {_with_choices(value, choices)}")


def check_keywords(taker: str, keywords: Iterable[str], choices: Collection[str]) -> None:
    """Refuse keywords that are not among `choices`, in the words that Python itself uses."""
    for keyword in keywords:
        if keyword not in choices:
            raise UnknownKeywordError(
                f"{taker} got an unexpected keyword argument {_with_choices(keyword, choices)}"
            )


def _with_choices(value: object, choices: Collection[str]) -> str:
    near = difflib.get_close_matches(str(value), choices, n=1)
    hint = f" (did you mean {near[0]!r}?)" if near else ""
    return f"{value!r}{hint}; allowed: {', '.join(choices)}"
