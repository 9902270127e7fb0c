"""Atomic writes, so that a reader never sees part of a file, and checks on files to be read."""

import os
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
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
    """Open a binary file that replaces `path` only if the block ends without an error."""
    check_writable(path)
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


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
