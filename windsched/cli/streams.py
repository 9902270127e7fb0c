"""Standard output: kept for results, and able to carry any text."""

import atexit
import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

_held: list[list[str]] = []


def tolerate_narrow_encodings() -> None:
    """Spell out what the terminal's encoding lacks, as "rho" for ρ, instead of failing."""
    codecs.register_error("windsched_spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="windsched_spell")


@contextmanager
def checked_output() -> Iterator[None]:
    """Report output that cannot be written now, by name, and not while Python exits."""
    try:
        yield
    finally:
        try:
            _flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            if isinstance(error, BrokenPipeError):  # a reader such as `head` has had enough
                sys.exit(1)
            raise OSError(error.errno, error.strerror, "standard output") from None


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
        for text in _held.pop():
            print(text, flush=True)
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
