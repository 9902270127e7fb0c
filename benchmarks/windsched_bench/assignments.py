"""`NAME=VALUE` texts from the command line."""

import tomllib
from collections.abc import Iterable
from typing import Any

import numpy as np

from windsched_gym.checks import check_count, check_number

_WORDS = {"none": None, "null": None, "true": True, "false": False}


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `name=value` texts. A value is TOML, `none`, or else a bare word."""
    return {name: parse_value(text) for name, text in map(_split, assignments)}


def _split(assignment: str) -> tuple[str, str]:
    name, equals, text = (part.strip() for part in assignment.partition("="))
    if not (name and equals and text):
        raise ValueError(f"expected NAME=VALUE, as in capacity=0.1, got {assignment!r}")
    return name, text


def parse_value(text: str) -> Any:
    """A number, a TOML value, None for `none`, or else the text itself."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def show(value: float | None) -> str:
    """A field's value as the command line takes it."""
    return str(value).lower() if value is None or isinstance(value, bool) else f"{value:g}"


def parse_grid(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Read `name=1,2,3`, `name=LOW:HIGH:COUNT` and `name=LOW:HIGH:COUNT:log` texts."""
    grid: dict[str, list[Any]] = {}
    for assignment in assignments:
        name, text = _split(assignment)
        if name in grid:
            raise ValueError(f"{name} is varied twice; give all its values at once")
        if ":" not in text:
            grid[name] = [parse_value(part.strip()) for part in text.split(",")]
            continue
        low, high, *rest = map(parse_value, text.split(":"))
        if len(rest) < 1 or rest[1:] not in ([], ["log"]):
            raise ValueError(f"expected {name}=LOW:HIGH:COUNT, with :log if wanted, got {text!r}")
        count, is_log = check_count(f"the count of {name}", rest[0], 2, 10_000), len(rest) == 2
        allowed = "above 0 on a log scale" if is_log else "at either end"
        test = (lambda x: x > 0) if is_log else (lambda _: True)
        low, high = (check_number(name, end, allowed, test) for end in (low, high))
        values = np.geomspace(low, high, count) if is_log else np.linspace(low, high, count)
        rounded = [float(f"{value:.{4 if is_log else 12}g}") for value in values]
        grid[name] = [int(value) if value.is_integer() else value for value in rounded]
    return grid
