"""What a result needs beside it to be made again."""

import platform
import warnings
from collections.abc import Iterable, Mapping
from importlib.metadata import PackageNotFoundError, version

_PACKAGES = ("windsched", "gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch")


def package_versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that can change a number."""
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    return versions


def warn_of_other_releases(kept: Iterable[Mapping[str, str]], remedy: str) -> None:
    """Say so if results that are kept, given by their versions, are from another release."""
    others = {versions.get("windsched") for versions in kept} - {
        package_versions().get("windsched")
    }
    if others:
        warnings.warn(
            f"results of windsched {' and '.join(sorted(map(str, others)))} are kept; to compute "
            f"them with this release, {remedy}",
            stacklevel=3,
        )
