"""One process at a time, on any file system. No wait is silent, or outlasts the lock's holder."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import SoftFileLease, Timeout, lock_descriptor

_POLL_SECONDS = 0.1
_LEASE_SECONDS = 30.0


@contextmanager
def locked(path: Path, holder: str) -> Iterator[None]:
    """Hold the lock whose file is `path`, and delete that file afterwards.

    The system's own lock ends with its process. A file system without such locks gets a lease
    instead: a file that its holder renews, and that others take over once it has stopped.

    Args:
        path: The lock's file. Its folder is made if it is missing.
        holder: Ends the sentence "Waiting for", which is said once if the lock is taken.
    """
    lease = SoftFileLease(f"{path}-lease", lease_duration=_LEASE_SECONDS)
    has_waited = False
    while (held := _try_lock(path, lease)) is None:
        if not has_waited:
            print(f"Waiting for {holder}", file=sys.stderr, flush=True)
        has_waited = True
        time.sleep(_POLL_SECONDS)
    with held:
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _try_lock(path: Path, lease: SoftFileLease) -> ExitStack | None:
    """The held lock, or None if another has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(Timeout, FileNotFoundError), ExitStack() as stack:
        descriptor = stack.enter_context(path.open("a")).fileno()
        try:
            is_held = lock_descriptor(descriptor, blocking=False)
        except OSError:
            _drop_if_left_empty(Path(lease.lock_file))
            # A refusal can be the attempt that clears a dead holder's lease away.
            stack.enter_context(lease.acquire(timeout=_POLL_SECONDS))
            return stack.pop_all()
        # A holder deletes the file as it lets go, and a lock on a deleted file keeps nobody out.
        if is_held and os.path.samestat(os.fstat(descriptor), path.stat()):
            return stack.pop_all()
    return None


def _drop_if_left_empty(lease: Path) -> None:
    """A crash can leave a lease that names no holder, and `filelock` lets that stand for ever."""
    with suppress(FileNotFoundError):
        status = lease.stat()
        if not status.st_size and abs(time.time() - status.st_mtime) > _LEASE_SECONDS:
            lease.unlink()
