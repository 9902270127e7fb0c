"""Standard output: kept for results, and able to carry any text."""

import atexit
import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO, cast

from windsched_gym.files import naming_os_errors

_held: list[list[str]] = []


def tolerate_narrow_encodings() -> None:
    """Spell out what the terminal's encoding lacks, as "rho" for ρ, instead of failing."""
    codecs.register_error("windsched_spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="windsched_spell")


@contextmanager
def checked_output() -> Iterator[None]:
    """Report standard output that cannot be written by that name, and before Python exits."""
    if (stream := sys.stdout) is None:
        raise OSError("standard output is closed")
    try:
        with redirect_stdout(cast(TextIO, _NamedOutput(stream))):
            yield
    finally:
        try:
            _NamedOutput(stream).flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try again as it exits
            raise


class _NamedOutput:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with naming_os_errors("standard output"):
            return self._stream.write(text)

    def flush(self) -> None:
        with naming_os_errors("standard output"):
            self._stream.flush()


@contextmanager
def diverted() -> Iterator[None]:
    """Send standard output to standard error, with that of compiled code and child processes."""
    _flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def result_alone() -> Iterator[None]:
    """Let only `print_result` reach standard output, in this block and while the process exits."""
    _held.append([])
    try:
        with diverted():
            yield
    finally:
        with checked_output():
            for text in _held.pop():
                print(text)
        if sys.stdout is sys.__stdout__:
            # The last handler runs first: before an agent's own, and before C empties its buffers.
            atexit.register(_divert_for_good)


def print_result(text: str) -> None:
    """Print `text` on standard output, even inside `result_alone`."""
    if _held:
        _held[-1].append(text)
    else:
        print(text)


def _divert_for_good() -> None:
    with suppress(OSError, ValueError):
        _flush()
    os.dup2(2, 1)


def _flush() -> None:
    if sys.__stdout__ is not None:
        sys.__stdout__.flush()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    plain = name.split()[-1].lower() if name.startswith("GREEK SMALL LETTER") else None
    return plain or character.encode("ascii", "backslashreplace").decode(), error.start + 1
