"""What a result needs beside it to be made again."""

import platform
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
