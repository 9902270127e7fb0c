"""A learner's code by value, to tell when it has changed and to run it on another machine."""

import ast
import hashlib
import inspect
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from windsched_bench.agents.loading import IMPORT_PATH, AgentNotFoundError, import_attribute

MAX_BYTES = 20_000_000

Learner = Callable[..., Any]


@dataclass(frozen=True)
class Code:
    """Where a learner is, and what its files hold.

    Attributes:
        module: A module's name, or a file in `folder` that ends in `.py`.
        attribute: The learner's name in the module.
        folder: Where the files were read from.
        files: The bytes of each, by its path in `folder`.
        is_installed: Whether Python finds the module by itself. It is then never copied.
    """

    module: str
    attribute: str
    folder: Path
    files: dict[str, bytes]
    is_installed: bool = False

    @property
    def digest(self) -> str:
        """A short text that changes whenever one of the files does."""
        return digest_of(self.files)

    def load(self, scratch: Path) -> Any:
        """Import the learner: in place if its files are still there, or else from a copy."""
        if self.is_installed:
            return import_attribute(self.module, self.attribute)
        folder = self.folder
        if not all(_holds(folder / name, content) for name, content in self.files.items()):
            folder = scratch
            for name, content in self.files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        if self.module.endswith(".py"):
            return import_attribute(str(folder / self.module), self.attribute)
        os.chdir(folder)
        return import_attribute(self.module, self.attribute)


def read_code(learner: str | Learner) -> Code:
    """Read a learner's module, and the modules beside it that it imports. None of it runs."""
    name = learner if isinstance(learner, str) else _name_of(learner)
    if not (match := IMPORT_PATH.fullmatch(name)):
        raise AgentNotFoundError(f"learner {name!r} must be module:attribute or file.py:attribute")
    module, attribute = match.groups()
    if module.endswith(".py"):
        if not (path := Path(module).resolve()).is_file():
            raise AgentNotFoundError(f"the learner's file {module} does not exist")
        folder, module, first = path.parent, path.name, [path]
    else:
        folder = Path.cwd()
        if not (first := _module_files(folder, module)):
            return _installed(module, attribute)
    return Code(module, attribute, folder, read_files(folder, _with_imports(folder, first)))


def read_files(folder: Path, paths: Iterable[Path]) -> dict[str, bytes]:
    """The bytes of each file, by its path in `folder`."""
    files, size = {}, 0
    for path in paths:
        if (size := size + path.stat().st_size) > MAX_BYTES:
            raise ValueError(f"the files in {folder} exceed the limit of {MAX_BYTES:,} bytes")
        files[path.relative_to(folder).as_posix()] = path.read_bytes()
    return files


def digest_of(files: dict[str, bytes]) -> str:
    """A digest of names and contents. It ignores the kind of line end, which Git may change."""
    total = hashlib.sha256()
    for name, content in sorted(files.items()):
        total.update(name.encode() + hashlib.sha256(content.replace(b"\r\n", b"\n")).digest())
    return total.hexdigest()[:16]


def _installed(module: str, attribute: str) -> Code:
    spec = find_spec(module.partition(".")[0])
    places = [*(spec.submodule_search_locations or [spec.origin or ""])] if spec else []
    if not places:
        raise AgentNotFoundError(f"no module {module!r} is installed or in {Path.cwd()}")
    folder = Path(places[0]).parent
    return Code(module, attribute, folder, read_files(folder, _module_files(folder, module)), True)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _name_of(learner: Any) -> str:
    name = getattr(learner, "__qualname__", "<unnamed>")
    path = getattr(inspect.getmodule(learner), "__file__", None)
    if "<" in name or path is None or inspect.ismethod(learner):
        raise ValueError(
            f"each run imports the learner in a process of its own, which {learner!r:.80} does not "
            "allow; define it at the top of a file"
        )
    return f"{learner.__module__ if '.' in learner.__module__ else os.path.abspath(path)}:{name}"


def _module_files(folder: Path, module: str) -> list[Path]:
    """The files of the module in `folder`, or all those of its package."""
    top = module.partition(".")[0]
    if (folder / f"{top}.py").is_file():
        return [folder / f"{top}.py"]
    is_package = (folder / top / "__init__.py").is_file() or (
        (folder / top).is_dir() and top != module
    )
    return sorted((folder / top).rglob("*.py")) if is_package else []


def _with_imports(folder: Path, first: list[Path]) -> Iterator[Path]:
    waiting, seen = list(first), set(first)
    while waiting:
        yield (path := waiting.pop())
        for name in _imported_names(path):
            new = set(_module_files(folder, name)) - seen
            seen |= new
            waiting += sorted(new)


def _imported_names(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes(), path)
    except SyntaxError:
        return  # importing it gives the better message
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield f"{node.module}.{node.names[0].name}"
