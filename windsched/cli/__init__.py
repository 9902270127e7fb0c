"""The `windsched` command."""

import sys
from contextlib import nullcontext

from windsched.cli import streams
from windsched.cli.commands import app
from windsched.cli.common import say


def main() -> None:
    """Run a command. Bad input ends with one message and status 2, and failed work with 1."""
    streams.tolerate_narrow_encodings()
    wants_json = "--json" in sys.argv and "--help" not in sys.argv
    try:
        with streams.result_alone() if wants_json else nullcontext():
            app(prog_name="windsched")
    except OSError as error:
        _fail(2, f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ImportError, ValueError) as error:
        _fail(2, error)
    except RuntimeError as error:
        from windsched_bench.pool import WorkersLostError
        from windsched_solvers import ConvergenceError

        if not isinstance(error, ConvergenceError | WorkersLostError):
            raise
        _fail(1, error)


def _fail(status: int, message: object) -> None:
    say(f"Error: {message}")
    sys.exit(status)
