"""Folders of results: one command changes a folder at a time, and each change is all or nothing.

A change is prepared in a hidden folder. Renaming that folder is the one step that decides it.
Its files are then moved into place, by the next command if this one is killed meanwhile.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from windsched_gym.files import PathLike, check_writable
from windsched_gym.locks import locked

_LOCK, _DRAFT, _DECIDED = ".windsched-lock", ".windsched-draft", ".windsched-decided"
_WRITTEN, _REMOVED = "written", "removed"


class Change:
    """Files to write and to remove together. Names are relative to the results folder.

    What is written below `folder`, which starts empty, goes to the same place in the results.
    """

    def __init__(self, draft: Path) -> None:
        self.folder = draft / _WRITTEN
        self._removed = draft / _REMOVED

    def remove(self, name: PathLike) -> None:
        """Remove the file `name` if it exists, unless this change also writes it."""
        marker = self._removed / name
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
        try:
            (draft / _WRITTEN).mkdir(parents=True)
            yield Change(draft)
            for name in (*_files(draft / _WRITTEN), *_files(draft / _REMOVED)):
                check_writable(self.path / name)
            for name in _files(draft / _WRITTEN):  # a full disk must show before the decision
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            draft.rename(self.path / _DECIDED)
            self.settle()
        except BaseException as error:
            if isinstance(error, OSError) and isinstance(error.filename, str):
                error.filename = error.filename.replace(os.path.join(_DRAFT, _WRITTEN, ""), "")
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
    is_new = not folder.path.exists()
    try:
        with locked(folder.path / _LOCK, f"another command that is writing to {path}"):
            folder.settle()
            yield folder
    finally:
        if is_new:
            with suppress(OSError):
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


def _files(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
