"""Folders of results: one command changes a folder at a time, and each change is all or nothing.

A change is prepared in a hidden folder. Renaming that folder is the one step that decides it.
Its files are then moved into place, by the next command if this one is killed meanwhile.
"""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from windsched_gym.files import PathLike, check_writable

_LOCK, _DRAFT, _DECIDED = ".windsched-lock", ".windsched-draft", ".windsched-decided"
_WRITTEN, _REMOVED = "written", "removed"
_POLL_SECONDS = 0.1


class Change:
    """Files to write and to remove together. Names are relative to the results folder."""

    def __init__(self, draft: Path) -> None:
        self._draft = draft

    @property
    def folder(self) -> Path:
        """An empty folder. What is written below it goes to the same place in the results."""
        return self._draft / _WRITTEN

    def remove(self, name: PathLike) -> None:
        """Remove the file `name` if it exists, unless this change also writes it."""
        marker = self._draft / _REMOVED / name
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()


class ResultsFolder:
    """A folder that this process has locked. `lock_folder` makes one."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def change(self) -> Iterator[Change]:
        """Collect a change, and make it if the block ends without an error."""
        draft = self.path / _DRAFT
        (draft / _WRITTEN).mkdir(parents=True)
        try:
            yield Change(draft)
            for name in (*_files(draft / _WRITTEN), *_files(draft / _REMOVED)):
                check_writable(self.path / name)
            draft.rename(self.path / _DECIDED)
            self.settle()
        except BaseException:
            self.settle()
            raise

    def settle(self) -> None:
        """Drop a change that was not decided, and finish one that was. It is safe to repeat."""
        shutil.rmtree(self.path / _DRAFT, ignore_errors=True)
        decided = self.path / _DECIDED
        for name in _files(decided / _REMOVED):
            if not (decided / _WRITTEN / name).exists():
                (self.path / name).unlink(missing_ok=True)
            (decided / _REMOVED / name).unlink()
        for name in _files(decided / _WRITTEN):
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (decided / _WRITTEN / name).replace(self.path / name)
        if decided.exists():
            shutil.rmtree(decided)


@contextmanager
def lock_folder(path: PathLike) -> Iterator[ResultsFolder]:
    """Hold a folder for several changes, after waiting for any other command that holds it.

    The lock ends with the process, however that ends. It cannot be taken twice by one caller.

    Args:
        path: The folder. It is made if it is missing, and is not left behind empty.

    Yields:
        The folder, with any change that was cut short either finished or dropped.
    """
    folder = ResultsFolder(Path(path))
    if folder.path.is_file():
        raise NotADirectoryError(f"{path} is a file; give a folder for the results")
    check_writable(folder.path / _LOCK)
    is_new, has_waited = not folder.path.exists(), False
    while (held := _try_lock(folder.path / _LOCK)) is None:
        if not has_waited:
            print(f"Waiting for another command that is writing to {path}", file=sys.stderr)
        has_waited = True
        time.sleep(_POLL_SECONDS)
    with held:
        try:
            folder.settle()
            yield folder
        finally:
            with suppress(OSError):
                (folder.path / _LOCK).unlink()
                if is_new:
                    folder.path.rmdir()


@contextmanager
def change_folder(path: PathLike) -> Iterator[Path]:
    """Write several files to a folder, all or none of them.

    Args:
        path: The folder, as for `lock_folder`.

    Yields:
        An empty folder to write in. Its files move to `path` if the block ends without an error.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as out:
        ...     with change_folder(out) as draft:
        ...         (draft / "table.csv").touch()
        ...     os.listdir(out)
        ['table.csv']
    """
    with lock_folder(path) as folder, folder.change() as change:
        yield change.folder


def _try_lock(path: Path) -> ExitStack | None:
    """The held lock, or None if another process has it."""
    # A holder deletes the file as it lets go, and a lock on a deleted file keeps nobody out.
    # So the name must lead to the same file before and after.
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(Timeout, FileNotFoundError), ExitStack() as stack:
        before = stack.enter_context(path.open("a"))
        stack.enter_context(FileLock(path, timeout=0))
        if os.path.samestat(os.fstat(before.fileno()), path.stat()):
            return stack.pop_all()
    return None


def _files(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
