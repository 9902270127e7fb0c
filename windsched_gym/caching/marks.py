"""A mark of the source code, so that no cache outlives the code that filled it."""

import hashlib
import sys
from functools import cache
from pathlib import Path

NOT_SOLVING = ("wind", "scoring", "cli")
"""The folders on which no solution depends."""
NOT_COMPILED = (*NOT_SOLVING, "envs")
"""The folders from which compiled code takes nothing."""


def source_digest(module: str, without: tuple[str, ...] = NOT_SOLVING) -> str:
    """A hash of `marked_files`."""
    digests = sorted(map(_file_digest, marked_files(module, without)))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def marked_files(module: str, without: tuple[str, ...]) -> set[Path]:
    """The source of `module`, of its package and of those below, `without` some folders."""
    package = module.partition(".")[0]
    packages = ["windsched_gym", package] + ["windsched_solvers"] * (package == "windsched")
    roots = (root for name in packages for root in getattr(sys.modules.get(name), "__path__", ()))
    files = {path for root in roots for path in _sources(root, without)}
    own = getattr(sys.modules.get(module), "__file__", None)
    return files if own is None else files | {Path(own)}


@cache
def _sources(root: str, without: tuple[str, ...]) -> list[Path]:
    folders = (path for path in Path(root).glob("[!._]*/") if path.name not in without)
    nested = (path for folder in folders for path in folder.rglob("[!.]*.py"))
    return [*Path(root).glob("[!.]*.py"), *nested]


@cache
def _file_digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes() if path.is_file() else b"").digest()
