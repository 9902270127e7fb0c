"""`NAME=VALUE` texts from the command line."""

import tomllib
from collections.abc import Iterable
from typing import Any


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `name=value` texts. A value is TOML, `none`, or else a bare word."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise ValueError(f"expected NAME=VALUE, as in capacity=0.1, got {assignment!r}")
        values[name] = parse_value(text)
    return values


def parse_value(text: str) -> Any:
    """A number, a TOML value, None for `none`, or else the text itself."""
    if text.lower() in ("none", "null"):
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text
