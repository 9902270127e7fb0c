"""Advice in messages, in the terms of whoever will follow it.

A message is written with the flags of the command line, as in "give --unit kW". In Python it then
reads "give unit='kW'".
"""

import re
import shlex
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

PLANNERS_SLOT = "a planner whose slots last {} minutes"
"""The advice on slots where a saved planner fixes them, so that no option can."""

_QUOTED = r"""(?:'[^']*'|"[^"]*")+"""
_WORD = r"(?:[kMG]?Wh?|persistence|[dmy]{3}|start|UTC|\w+/\w+)\b"
_VALUE = rf"(?P<literal>{_QUOTED}|\d+(?:\.\d+)?)|(?P<word>{_WORD})"
_FLAG = re.compile(
    rf"(?<!\S)(?:{_QUOTED}|(?P<repeat>repeat )?--(?P<name>[a-z-]+)(?: (?:{_VALUE}))?)"
)


class Wording(NamedTuple):
    """How the caller gives options.

    Attributes:
        has_flags: Whether the caller is a command, and not Python code.
        slot: How the caller asks for slots of {} minutes.
        nested: The keywords that Python code gives within `read_options`.
    """

    has_flags: bool = False
    slot: str = "slot_minutes={}"
    nested: Collection[str] = ()

    def option(self, name: str, value: Any) -> str:
        """The keyword `name` and its value, as the caller types them."""
        if not self.has_flags:
            return self._keyword(name, repr(value))
        values = value if isinstance(value, list) else [value]
        return " ".join(f"--{name.replace('_', '-')} {shlex.quote(str(v))}" for v in values)

    def advice(self, text: str) -> str:
        """`text` with the caller's options for its flags. Names in quotes are left as they are."""
        return _FLAG.sub(self._reword, text)

    def _reword(self, match: re.Match[str]) -> str:
        if match["name"] == "slot-minutes":
            return self.slot.format(match["literal"] or "N")
        if self.has_flags or not match["name"]:
            return match[0]
        value = repr(match["word"]) if match["word"] else match["literal"] or "..."
        keyword = self._keyword(match["name"].replace("-", "_"), value)
        return f"give a list as {keyword}" if match["repeat"] else keyword

    def _keyword(self, name: str, value: str) -> str:
        return f"read_options={{{name!r}: {value}}}" if name in self.nested else f"{name}={value}"


WORDING = ContextVar("wording", default=Wording())  # noqa: B039 (a tuple cannot change)


def advice(text: str) -> str:
    """`text` in the wording of the present caller."""
    return WORDING.get().advice(text)


def flag_or_keyword(flag: str, keyword: str) -> str:
    """An option for the present caller, where its keyword does not follow from its flag."""
    return flag if WORDING.get().has_flags else keyword


@contextmanager
def worded(**changes: Any) -> Iterator[None]:
    """Change these fields of the `Wording` for a while."""
    token = WORDING.set(WORDING.get()._replace(**changes))
    try:
        yield
    finally:
        WORDING.reset(token)
