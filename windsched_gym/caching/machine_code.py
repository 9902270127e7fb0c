"""Compiled functions on disk, in the folder that Numba chooses.

Numba's own files would not do. They notice a change to the function's own module only, and
damage to them raises an error or, within machine code, is run.
"""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from windsched_gym.caching import faults
from windsched_gym.caching.marks import NOT_COMPILED, source_digest
from windsched_gym.files import open_atomic

_NAME, _FOLDER_VARIABLE = "compiled code", "NUMBA_CACHE_DIR"


class CodeCache(caching.NullCache):
    """What Numba asks for a function's machine code. Any fault leads to compiling it again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._mark = f"{source_digest(function.__module__, NOT_COMPILED)} {numba.__version__}"
        self._disk: _DiskCache | None = None

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            self._disk = self._disk or _DiskCache(self._function, self._mark)
        except (RuntimeError, ValueError):
            faults.warn_unwritable(_NAME, "Numba finds no folder to write in", _FOLDER_VARIABLE)
            return None
        try:
            return self._disk.load_overload(signature, context)
        except Exception as error:
            faults.warn_unreadable(_NAME, error)
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if self._disk is not None:
                self._disk.save_overload(signature, result)
        except OSError as error:
            faults.warn_unwritable(_NAME, error, _FOLDER_VARIABLE)


class _Folders(caching.CompileResultCacheImpl):
    # Numba tries NUMBA_CACHE_DIR and the source's own folder first. The others are under the home.
    _locator_classes = caching.CacheImpl._locator_classes[: None if faults.has_home() else 2]


class _DiskCache(caching.FunctionCache):
    _impl_class = _Folders

    def __init__(self, function: Callable[..., Any], mark: str) -> None:
        super().__init__(function)
        mark += f" {self._impl.locator.get_source_stamp()!r}"  # new after an edit and a reload
        self._cache_file = _Entries(Path(self.cache_path, self._impl.filename_base), mark)


class _Entries:
    """A file for each signature and processor. Its lines are a checksum, the mark and the code."""

    def __init__(self, stem: Path, mark: str) -> None:
        self._stem, self._mark = stem, mark.encode()

    def load(self, key: Any) -> Any:
        path = self._path(key)
        if not path.exists():
            return None
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum != _checksum(content):
            raise ValueError(f"{path} is damaged")
        mark, _, entry = content.partition(b"\n")
        saved_key, code = pickle.loads(entry) if mark == self._mark else (None, None)
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        content = self._mark + b"\n" + serialize.dumps((key, code))
        with open_atomic(self._path(key)) as file:
            file.write(_checksum(content) + b"\n" + content)

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        name = _checksum(repr((signature, processor)).encode())[:16].decode()
        return Path(f"{self._stem}.{name}.nbc")


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
