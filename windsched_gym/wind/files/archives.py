"""Zip, gzip and tar archives. They are measured in full before any file in them is parsed."""

import gzip
import io
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from windsched_gym.files import unpacked_size
from windsched_gym.wind.cells.sheets import MAX_ROWS
from windsched_gym.wind.options import WindFileError

MAX_BYTES = 500_000_000
MAX_WORKBOOK_BYTES = 1_500_000_000
MAX_FILES = 20_000
ZIP = b"PK\x03\x04"

_GZIP = b"\x1f\x8b"
_MOST_NESTED = 3
_CHUNK = 1 << 20
_ARCHIVE_ERRORS = zipfile.BadZipFile, gzip.BadGzipFile, tarfile.TarError, zlib.error, EOFError


def is_archive(raw: bytes) -> bool:
    """Whether `raw` holds other files. A workbook is a zip too, but is not counted."""
    if not raw.startswith(ZIP):
        return _is_packed(raw)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())
    except zipfile.BadZipFile:
        return True


def unpack(name: str, raw: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file in an archive, and in the archives that it holds."""
    try:
        _SizeCounter(name).add_archive(name, raw, 1)
        yield from _files(name, raw)
    except (*_ARCHIVE_ERRORS, NotImplementedError) as error:
        raise WindFileError(
            f"{name} cannot be opened as an archive or a workbook ({error}); download it again"
        ) from None


class _SizeCounter:
    """Counts what an archive holds, a chunk at a time, and stops at the first limit."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._left = {
            f"{MAX_BYTES // 10**6} MB": MAX_BYTES,
            f"{MAX_WORKBOOK_BYTES // 10**6:,} MB of workbooks": MAX_WORKBOOK_BYTES,
            f"{MAX_ROWS:,} rows": MAX_ROWS,
            f"{MAX_FILES:,} files": MAX_FILES,
        }

    def add_archive(self, name: str, raw: bytes, depth: int) -> None:
        if depth > _MOST_NESTED:
            raise WindFileError(f"{name} is over the limit of {_MOST_NESTED} nested archives")
        packed = set()
        for number, (_, stated, file) in enumerate(_members(name, raw)):
            self._count(size=stated, files=1)
            chunk = file.read(_CHUNK)
            is_packed = _is_packed(chunk)
            packed |= {number} if is_packed else set()
            while chunk:
                rows = 0 if is_packed else chunk.count(b"\n") or chunk.count(b"\r")
                self._count(size=0 if stated else len(chunk), rows=rows)
                chunk = file.read(_CHUNK)
        for number, (inner, _, file) in enumerate(_members(name, raw) if packed else ()):
            if number in packed:
                content = _read(file)
                if is_archive(content):
                    self._count(size=-len(content))  # what it holds is counted instead
                    self.add_archive(inner, content, depth + 1)
                else:
                    self._count(workbook=unpacked_size(io.BytesIO(content)))

    def _count(self, size: int = 0, workbook: int = 0, rows: int = 0, files: int = 0) -> None:
        for limit, used in zip(self._left, (size, workbook, rows, files), strict=True):
            self._left[limit] -= used
            if self._left[limit] < 0:
                raise WindFileError(
                    f"{self._name} unpacks to more than the limit of {limit}; unpack it, and give "
                    "only the files that are needed"
                )


def _is_packed(start: bytes) -> bool:
    return start.startswith((ZIP, _GZIP)) or start[257:262] == b"ustar"


def _files(name: str, raw: bytes) -> Iterator[tuple[str, bytes]]:
    for inner, _, file in _members(name, raw):
        content = _read(file)
        yield from _files(inner, content) if is_archive(content) else [(inner, content)]


def _read(file: IO[bytes]) -> bytes:
    """One plain `read` would inflate a zip's member in full, whatever size it states."""
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        content.write(chunk)
    return content.getvalue()


def _members(name: str, raw: bytes) -> Iterator[tuple[str, int, Any]]:
    """Each file's name, its stated size or 0, and its stream, which ends at the stated size."""
    if raw.startswith(_GZIP):
        with gzip.open(io.BytesIO(raw)) as file:
            yield name.removesuffix(".gz"), 0, file
    elif raw.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            for entry in archive.infolist():
                if entry.is_dir() or _is_hidden(entry.filename):
                    continue
                # Python cannot inflate the other methods a bounded piece at a time.
                is_usual = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                if entry.flag_bits & 1 or not is_usual:
                    raise WindFileError(f"{name} has a password or a rare compression; unpack it")
                with archive.open(entry) as member:
                    yield f"{name}/{entry.filename}", entry.file_size, member
    else:
        with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as bundle:
            for item in bundle:
                if item.isfile() and not _is_hidden(item.name):
                    yield f"{name}/{item.name}", item.size, bundle.extractfile(item)


def _is_hidden(name: str) -> bool:
    """The files that operating systems and spreadsheets leave beside the real ones."""
    return PurePosixPath(name).name.startswith((".", "~$"))
