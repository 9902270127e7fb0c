"""The file format of policies and agents: a NumPy `.npz` of numbers with a JSON header."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from windsched_gym.files import PathLike, check_format_version, open_atomic, unpacked_size

MAX_ARCHIVE_BYTES = 1_000_000_000


def write_archive(
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Write `arrays` and `header` atomically to exactly `path`."""
    text = json.dumps({"format": kind, "format_version": version, **header}, allow_nan=False)
    with open_atomic(path) as file:
        np.savez_compressed(file, header=np.array(text), **arrays)


def read_archive(
    path: PathLike, versions: Mapping[str, int]
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read the header and arrays of a file whose format is one of `versions`, or older."""
    with open(path, "rb") as file:
        try:
            if unpacked_size(file) > MAX_ARCHIVE_BYTES:
                raise ValueError(f"it unpacks to over {MAX_ARCHIVE_BYTES:,} bytes")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                header = json.loads(str(archive["header"]))
                arrays = {name: archive[name] for name in archive.files if name != "header"}
            kind, version = header["format"], int(header["format_version"])
        except (
            zipfile.BadZipFile, zlib.error, EOFError, KeyError, MemoryError, TypeError, ValueError
        ) as error:  # fmt: skip
            raise ValueError(f"{path} is damaged, or was not saved by windsched: {error}") from None
    if kind not in list(versions):
        raise ValueError(f"{path} holds a {kind}, not a {' or '.join(versions)}")
    check_format_version(path, version, versions[kind])
    return header, arrays
