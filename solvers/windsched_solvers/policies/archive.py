"""The file format of policies and agents: a NumPy `.npz` of numbers with a JSON header."""

import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from windsched_gym.checks import check_count
from windsched_gym.files import (
    PathLike,
    check_format_version,
    naming_damage,
    open_atomic,
    unpacked_size,
)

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
    with open(path, "rb") as file, naming_damage(path, "is damaged, or was not saved by windsched"):
        if unpacked_size(file) > MAX_ARCHIVE_BYTES:
            raise ValueError(f"it unpacks to over {MAX_ARCHIVE_BYTES:,} bytes")
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            arrays = {name.removesuffix(".npy"): _read_array(archive, name) for name in names}
        header = json.loads(str(arrays.pop("header")))
        kind, version = header["format"], check_count("format_version", header["format_version"])
    if kind not in list(versions):
        raise ValueError(f"{path} holds a {kind}, not a {' or '.join(versions)}")
    check_format_version(path, version, versions[kind])
    return header, arrays


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # a member's checksum is tested only when its end is reached
            raise ValueError(f"{name} is longer than its array")
    return array
