"""The `windsched` command."""

import sys
from typing import Any

from windsched.interrupts import exit_on_ctrl_c


def main() -> None:
    """Run a command. Bad input ends with status 2, failed work with 1, and Ctrl-C with 130."""
    with exit_on_ctrl_c():
        from windsched.cli.commands import run  # only now, since this import takes a while

        failure = run()
    if failure is not None:  # it goes unsaid if Ctrl-C was behind it
        status, cause = failure
        print(f"Error: {cause}", file=sys.stderr, flush=True)
        sys.exit(status)


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from windsched.cli.commands import app

    return app
