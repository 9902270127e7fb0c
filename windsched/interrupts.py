"""Ctrl-C: status 130 and no traceback. This is the first module to load, so it imports little.

Python raises `KeyboardInterrupt` wherever it happens to be. In a callback from the compiler or in
a finaliser it is dropped, and a library that is being imported may turn it into another error.
"""

import _thread
import atexit
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

STATUS = 130
_REPEAT_SECONDS, _CLEANUP_SECONDS, _EXIT_SECONDS = 0.05, 5.0, 1.0


@contextmanager
def deferred_ctrl_c() -> Iterator[None]:
    """Hold one Ctrl-C back until the block ends. If nothing then catches it, it ends quietly."""
    held: list[KeyboardInterrupt] = []

    def hold(*_: object) -> None:
        held.append(KeyboardInterrupt())
        signal.signal(signal.SIGINT, signal.default_int_handler)

    is_ours = _take_over(hold)
    try:
        yield
    except KeyboardInterrupt as second:
        held.append(second)
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if held:
        if not hasattr(sys, "ps1"):  # an interactive Python goes on
            show = sys.excepthook
            sys.excepthook = lambda *error: sys.exit(STATUS) if error[1] in held else show(*error)
        raise held[-1]


@contextmanager
def exit_on_ctrl_c() -> Iterator[None]:
    """End the process after Ctrl-C, whatever the block makes of it.

    The interrupt is repeated until it gets out of the block, but never into its cleaning up.
    After a few seconds the process ends regardless, which our files are written to survive.
    """
    deadline: float | None = None

    def interrupt(*_: object) -> None:
        nonlocal deadline
        if deadline is None:
            deadline = time.monotonic() + _CLEANUP_SECONDS
            _hide_side_effects()
            _thread.start_new_thread(insist, ())
        elif sys.exception() is not None:
            return
        raise KeyboardInterrupt

    def insist() -> None:
        while deadline is not None and time.monotonic() < deadline:
            time.sleep(_REPEAT_SECONDS)
            _thread.interrupt_main()
        _exit_now()

    is_ours = _take_over(interrupt)
    try:
        yield
    finally:
        if deadline is not None:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            deadline = time.monotonic() + _EXIT_SECONDS  # Python would wait for busy threads
            sys.exit(STATUS)
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            atexit.register(_take_over, _exit_now)  # the last exit handler runs first


def _take_over(handler: Callable[..., None]) -> bool:
    """Install `handler`, unless Ctrl-C is ignored, has another handler or is another thread's."""
    with suppress(ValueError):
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, handler)
            return True
    return False


def _hide_side_effects() -> None:
    """What breaks because it was interrupted is no news."""
    sys.unraisablehook = lambda _: None
    if threading := sys.modules.get("threading"):
        vars(threading)["excepthook"] = lambda _: None
    if disable_logging := getattr(sys.modules.get("logging"), "disable", None):
        disable_logging()


def _exit_now(*_: object) -> None:
    with suppress(OSError):
        if os.isatty(2):
            os.write(2, b"\x1b[?25h\n")  # a progress bar hides the cursor
    os._exit(STATUS)
