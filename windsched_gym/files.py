"""Atomic writes, so that a reader never sees part of a file, and checks on files to be read."""

import io
import os
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Refuse a file name that cannot be written, before long work is spent on its content."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; give the name of a file")
    nearest = next(folder for folder in target.absolute().parents if folder.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(f"cannot write {target}: {nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise PermissionError(f"cannot write {target}: {nearest} is read-only")


@contextmanager
def open_atomic(path: PathLike) -> Iterator[BinaryIO]:
    """Collect bytes, which replace `path` only if the block ends without an error."""
    check_writable(path)
    content = io.BytesIO()
    yield content
    target = Path(path)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    with naming_os_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                file.write(content.getvalue())
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            with suppress(OSError):
                partial.unlink()


@contextmanager
def naming_os_errors(path: PathLike) -> Iterator[None]:
    """Put a failure of the system, such as a full disk, down to `path`."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from None


@contextmanager
def naming_damage(path: PathLike, verdict: str) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of a file into one `ValueError` that names it.

    Args:
        path: The file. Open it outside the block, so that a missing file is not called damaged.
        verdict: Follows the path in the message, as "is not a valid policy".
    """
    try:
        yield
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"{path} {verdict}: {cause or type(error).__name__}") from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with open_atomic(path) as file:
        file.write(text.encode())


def unpacked_size(file: BinaryIO) -> int:
    """The bytes that a zip archive holds once unpacked. Nothing is unpacked to find out."""
    with zipfile.ZipFile(file) as archive:
        return sum(entry.file_size for entry in archive.infolist())


def check_format_version(path: PathLike, version: int, supported: int) -> None:
    """Refuse a file from a newer release. Its reader takes every version up to `supported`."""
    if version > supported:
        raise ValueError(
            f"{path} has format_version {version}, and this release reads up to {supported}; "
            "upgrade windsched"
        )
