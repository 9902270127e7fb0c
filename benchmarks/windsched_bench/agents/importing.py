"""Imports an agent's code, and keeps the modules of one folder apart from those of another.

Python knows a module by its name alone, so `seed0/helper.py` would stand in for `seed1/helper.py`.
Here one folder at a time is active, and its modules hold their names.
"""

import builtins
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any


def import_file(path: Path) -> ModuleType:
    """The module in exactly this file, whatever else goes by its name."""
    path = path.resolve()
    folder = _folder(path.parent)
    name = path.stem
    if _is_reserved(name) or not name.isidentifier():
        name = f"_agent_{name.replace('.', '_')}"
    with folder.active():
        if getattr(sys.modules.get(name), "__file__", None) == str(path):
            return sys.modules[name]
        spec: Any = importlib.util.spec_from_file_location(name, path)
        module = importlib.util.module_from_spec(spec)
        # An import inside one of its functions may run when another folder is active.
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": folder.import_name}
        folder.names.add(name)
        sys.modules[name] = module
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        return module


def import_module(name: str) -> ModuleType:
    """A module in the working folder or, if there is none, an installed one."""
    path = Path(f"{name}.py")
    if "." not in name and path.is_file():
        return import_file(path)
    with _folder(Path.cwd().resolve()).active():
        return importlib.import_module(name)


class _Folder:
    """A finder for `sys.meta_path`. Unlike `sys.path`, it never hides the standard library."""

    def __init__(self, path: Path) -> None:
        self.names: set[str] = set()
        self._path = path
        self._set_aside: dict[str, ModuleType] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = self._spec(name) if path is None else None
        if spec is not None and spec.origin is None:  # a bare folder yields to any real module
            others = (finder for finder in sys.meta_path if finder is not self)
            if any(getattr(finder.find_spec(name, None), "origin", None) for finder in others):
                return None
            spec.submodule_search_locations = [str(self._path / name)]
        if spec is not None:
            self.names.add(name)
        return spec

    def import_name(self, *arguments: Any, **options: Any) -> ModuleType:
        if self in sys.meta_path and not self._is_taken(arguments[0].partition(".")[0]):
            return builtins.__import__(*arguments, **options)
        with self.active():
            return builtins.__import__(*arguments, **options)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Stay active until another folder is. The caller's own modules return at the end."""
        if self not in sys.meta_path:
            for other in [finder for finder in sys.meta_path if isinstance(finder, _Folder)]:
                other._set_aside |= _take_modules(other.names)
                sys.meta_path.remove(other)
            sys.meta_path.insert(0, self)
        importlib.invalidate_caches()
        taken = {entry.stem for entry in self._path.iterdir() if self._is_taken(entry.stem)}
        callers = _take_modules(taken)
        sys.modules.update(self._set_aside)
        try:
            yield
        finally:
            self._set_aside = _take_modules(taken)
            self.names -= taken
            sys.modules.update(callers)

    def _is_taken(self, name: str) -> bool:
        """Whether a module from elsewhere holds the name of one in this folder."""
        spec = self._spec(name) if name in sys.modules else None
        if spec is None or spec.origin is None:
            return False
        held = getattr(sys.modules[name], "__file__", None)
        return held is None or Path(held).resolve() != Path(spec.origin).resolve()

    def _spec(self, name: str) -> ModuleSpec | None:
        return None if _is_reserved(name) else PathFinder.find_spec(name, [str(self._path)])


_folder = cache(_Folder)


def _is_reserved(name: str) -> bool:
    return name in sys.stdlib_module_names or name in ("__main__", "windsched")


def _take_modules(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}
