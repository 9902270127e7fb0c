"""Running one command, with one message for what goes wrong."""

import sys
import warnings
from typing import NamedTuple, NoReturn

from windsched.cli import streams
from windsched.cli.commands import app
from windsched.cli.common import say


class Failure(NamedTuple):
    """Why a command failed. It goes unsaid if Ctrl-C was behind it."""

    status: int
    message: object

    def exit(self) -> NoReturn:
        """Give the message, and end the process."""
        say(f"Error: {self.message}")
        sys.exit(self.status)


def run() -> Failure | None:
    """Run the command in `sys.argv`. An error that is a fault in windsched passes through."""
    streams.tolerate_narrow_encodings()
    wants_json = "--json" in sys.argv and "--help" not in sys.argv
    try:
        output = streams.result_alone() if wants_json else streams.checked_output()
        with output, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(f"Warning: {message}")
            app(prog_name="windsched")
    except OSError as error:
        if isinstance(error, BrokenPipeError) and error.filename == "standard output":
            sys.exit(1)  # a reader such as `head` has had enough
        return Failure(2, f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ImportError, ValueError) as error:
        return Failure(2, error)
    except RuntimeError as error:
        from windsched_bench.pool import WorkersLostError
        from windsched_solvers import ConvergenceError

        if not isinstance(error, ConvergenceError | WorkersLostError):
            raise
        return Failure(1, error)
    return None
