"""Compilation under Numba. Importing this module loads Numba, so `gym.make` never does."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from windsched_gym import dynamics, physics
from windsched_gym.processes import laplace

Function = TypeVar("Function", bound=Callable[..., Any])

_FUNCTION = re.compile(r"\n( *)def .*(?:\n+\1[ )].*)*")
_IMPORT = re.compile(
    r"\n *(?:from (windsched[\w.]*) import (\([^)]*\)|.*)|import (windsched[\w.]*))"
)


def compiled(function: Function) -> Function:
    """Compile `function` on its first call. It releases the GIL, and is cached on disk.

    Numba caches beside the source or, where that is read-only, in the user's cache folder.
    Where it can write to neither, the function is compiled anew in each process.
    """
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    try:
        return cast(Function, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


@cache
def source_digest(module: str) -> str:
    """A mark of all the source that code in `module` can reach, for the names of cache files.

    Numba itself watches only a function's own file. It would miss a change to a function or a
    constant that comes from another.
    """
    sources = (_read(path)[0] for path in _reachable(module))
    return hashlib.sha256(b"".join(sorted(sources))).hexdigest()[:8]


def _reachable(module: str) -> set[Path]:
    """The file of `module`, and those of ours that it imports, directly or through others."""
    own = getattr(sys.modules.get(module), "__file__", None)
    found: set[Path] = set()
    waiting = [Path(own)] if own and own.endswith(".py") else []
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _read(path)[1]
    return found


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """The hash of a source file, and the files of ours that it imports outside its functions.

    Imports must be absolute. They are found by pattern, because parsing would slow every start.
    """
    source = path.read_text(encoding="utf-8")
    modules = []
    for origin, names, whole in _IMPORT.findall(_FUNCTION.sub("", f"\n{source}")):
        # What is taken from a package may be one of its modules.
        modules += [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
        # `import a.b` gives access to `a` as well.
        modules += accumulate(whole.split("."), "{}.{}".format)
    if (stub := path.with_suffix(".pyi")).is_file():  # a package that loads its names lazily
        lazy = re.findall(r"from \.([\w.]+)", stub.read_text(encoding="utf-8"))
        modules += [f"{_package(path)}.{name}" for name in lazy]
    files = (_locate(module) for module in modules if module)
    return hashlib.sha256(source.encode()).digest(), [file for file in files if file]


def _package(path: Path) -> str:
    return ".".join(f.name for f in reversed(path.parents) if (f / "__init__.py").is_file())


@cache
def _locate(module: str) -> Path | None:
    """The source file of `module`, found without importing it."""
    package, _, name = module.rpartition(".")
    if not package:
        spec = find_spec(name)
        return Path(spec.origin) if spec and spec.origin else None
    parent = _locate(package)
    if parent is None or parent.name != "__init__.py":
        return None
    files = parent.parent / name / "__init__.py", parent.parent / f"{name}.py"
    return next(filter(Path.is_file, files), None)


def inlined(function: Function) -> Function:
    """Compile a small `function` into its compiled callers, so that their loops vectorise.

    It counts no references, which would cost more than its work. So it may neither allocate an
    array nor return one.
    """
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function))


# These stay plain Python where they are written, and compiled code may call them by those names.
for _function in (
    physics.run_slot,
    physics.slot_cost,
    dynamics.transition,
    dynamics.observe,
    laplace.next_error,
    laplace.follow_volatility,
):
    register_jitable(error_model="numpy", forceinline=True)(_function)
