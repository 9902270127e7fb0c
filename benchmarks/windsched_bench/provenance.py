"""What a result needs beside it to be made again."""

import math
import os
import platform
import re
import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from windsched_gym.release import VERSION

REDO = "add --redo (in Python, redo=True)"

_PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch")
_CPU_INFO = Path("/proc/cpuinfo")


def package_versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that can change a number."""
    versions = {"python": platform.python_version(), "windsched": VERSION}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    return versions


@cache
def processor_name() -> str:
    """This machine's processor, such as "AMD EPYC (znver3)".

    The brackets hold the core's design, which a virtual machine often leaves out of the name.
    """
    from llvmlite.binding import get_host_cpu_name

    try:
        listed = re.findall(r"(?m)^model name\s*:(.*)", _CPU_INFO.read_text("utf-8", "replace"))
    except OSError:  # only Linux has the file
        listed = []
    name = listed[0] if listed else platform.processor() or platform.machine()
    return f"{' '.join(name.split())} ({get_host_cpu_name()})"


def warn_of_other_releases(kept: Iterable[Mapping[str, str]], remedy: str) -> None:
    """Say so if results that are kept, given by their versions, are from another release."""
    others = {versions.get("windsched") for versions in kept} - {VERSION}
    if others:
        warnings.warn(
            f"results of windsched {' and '.join(sorted(map(str, others)))} are kept; to compute "
            f"them with this release, {remedy}",
            stacklevel=3,
        )


def as_json(value: Any) -> Any:
    """A setting as a record can hold it. An object such as a function becomes its `repr`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): as_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(part) for part in value]
    is_number = isinstance(value, int | float) and abs(value) < math.inf
    return value if is_number or isinstance(value, str | None) else repr(value)[:200]
