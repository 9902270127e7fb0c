"""A probe of the user's own objects that leaves no trace in them.

Copies would not do. A lambda that closes over an environment still reads the original, and many
agents cannot be copied at all. So the real objects are used, and then put back as they were.
"""

import array
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from operator import is_
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from windsched_solvers.scoring.agents.randomness import Source, source_of

IS_PROBE = ContextVar("IS_PROBE", default=False)
"""True while steps are taken that will be undone. They count in no budget and no score."""

_MOST_OBJECTS, _MOST_BYTES = 200_000, 10**9
TOO_LARGE = (
    f"too large to be put back after a probe (over {_MOST_OBJECTS:,} objects, or "
    f"{_MOST_BYTES / 1e9:g} GB of arrays)"
)
_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic, ModuleType)
_STANDARD = sys.stdlib_module_names - {"__main__"}
# Their objects hold compiled code, pictures, files or threads, and none of an agent's memory.
_LEFT_ALONE = {
    *("distributed", "jax", "jaxlib", "llvmlite", "matplotlib", "numba", "pandas", "rich"),
    *("tensorboard", "tqdm", "wandb", "_pytest"),
    *(_STANDARD - {"argparse", "collections", "types"}),
}
_ABSENT = object()


class Snapshot:
    """The state of all that can be reached from `root`, nearest first, as far as Python shows it.

    That is containers, attributes, arrays, tensors and random generators and, in the user's own
    code, the variables that functions close over or take from their module.

    Args:
        root: Where to start.
        is_fixed: Picks out objects that are known not to change, to save the time.

    Attributes:
        objects: All that was reached.
        sources: The random generators among them.
        is_whole: False if that was too much to keep, so that a probe would leave traces.
    """

    def __init__(self, root: object, is_fixed: Callable[[Any], bool]) -> None:
        self.objects: list[Any] = [root]
        self.sources: list[Source] = []
        self._undo: list[Callable[[], Any]] = []
        self._bytes, seen = 0, {id(root)}
        for each in self.objects:
            parts: Iterable[Any] = ()
            with suppress(Exception):  # a proxy, or a lazy module's weights, may refuse to be read
                parts = () if is_fixed(each) else self._keep(each)
            for part in parts:
                if not issubclass(type(part), _PLAIN) and id(part) not in seen:
                    seen.add(id(part))
                    self.objects.append(part)
            self.is_whole = len(seen) <= _MOST_OBJECTS and self._bytes <= _MOST_BYTES
            if not self.is_whole:
                break

    @contextmanager
    def probing(self) -> Iterator[None]:
        """Undo whatever is done to the objects within this block."""
        token = IS_PROBE.set(True)
        try:
            yield
        finally:
            IS_PROBE.reset(token)
            for undo in self._undo:
                undo()

    def _keep(self, thing: Any) -> Iterable[Any]:
        """Keep the state of `thing` itself, and return what it holds."""
        torch = sys.modules.get("torch")
        if isinstance(thing, dict | list | set | deque):
            keys, values = _items(thing)
            self._undo.append(partial(_refill, thing, keys, values))
            return keys + values
        if isinstance(thing, tuple):
            return thing
        if isinstance(thing, bytearray | array.array):
            if self._has_room_for(memoryview(thing).nbytes):
                self._undo.append(partial(thing.__setitem__, slice(None), thing[:]))
            return ()
        if isinstance(thing, np.ndarray):
            if thing.flags.writeable and self._has_room_for(thing.nbytes):
                self._undo.append(partial(np.copyto, thing, thing.copy()))
            return thing.flat if thing.dtype == object else ()
        if torch and isinstance(thing, torch.Tensor):
            if self._has_room_for(thing.nbytes):
                self._undo.append(partial(_put_back, thing, thing.data, thing.data.clone()))
            return ()
        if source := source_of(thing):
            self.sources.append(source)
            self._undo.append(partial(source.set_state, source.get_state()))
            return ()
        if isinstance(thing, MethodType):
            return thing.__self__, thing.__func__
        if isinstance(thing, partial):
            return thing.func, thing.args, thing.keywords
        if isinstance(thing, staticmethod | classmethod | property):
            return [getattr(thing, name, None) for name in ("__func__", "fget")]
        if isinstance(thing, FunctionType):
            return self._keep_function(thing)
        if isinstance(thing, type):
            if not is_users(thing):
                return ()
            names = [name for name in vars(thing) if not name.startswith("__")]
            return [*self._keep_names(thing, names, vars(thing).get), *vars(thing).values()]
        kind: Any = type(thing)
        is_lazy = hasattr(kind, "cls_to_become")  # such a torch module cannot be unbuilt
        if is_lazy or kind.__module__.partition(".")[0] in _LEFT_ALONE:
            return ()
        slots = self._keep_names(thing, _slots(kind), partial(_slot_value, thing))
        return [getattr(thing, "__dict__", None), *slots, *kind.__mro__]

    def _has_room_for(self, size: int) -> bool:
        self._bytes += size
        return self._bytes <= _MOST_BYTES

    def _keep_function(self, function: FunctionType) -> list[Any]:
        parts = [vars(function), function.__defaults__, function.__kwdefaults__]
        if not is_users(function):
            return [getattr(function, "__wrapped__", None)]
        for cell in function.__closure__ or ():
            parts += self._keep_names(cell, ["cell_contents"], partial(_slot_value, cell))
        module = function.__globals__
        used = {name: module[name] for name in _names(function.__code__) if name in module}
        self._undo.append(partial(module.update, used))
        return [*parts, *used.values()]

    def _keep_names(self, owner: Any, names: list[str], read: Callable[[str], Any]) -> list[Any]:
        values = list(map(read, names))
        setter: Any = type.__setattr__ if isinstance(owner, type) else object.__setattr__

        def undo() -> None:
            for name, value in zip(names, values, strict=True):
                if read(name) is not value:
                    delattr(owner, name) if value is _ABSENT else setter(owner, name, value)

        self._undo += [undo] if names else []
        return values


def is_users(code: type | FunctionType) -> bool:
    """Whether a class or a function is neither windsched's nor from an installed library."""
    name = code.__module__ or ""
    package, path = name.partition(".")[0], getattr(sys.modules.get(name), "__file__", None) or ""
    is_ours = package.partition("_")[0] == "windsched"
    return not (is_ours or package in _STANDARD or "-packages" in path)


def _items(container: Any) -> tuple[list[Any], list[Any]]:
    return list(container), list(container.values()) if isinstance(container, dict) else []


def _refill(container: Any, keys: list[Any], values: list[Any]) -> None:
    now = _items(container)
    if len(now[0]) == len(keys) and all(map(is_, now[0] + now[1], keys + values)):
        return
    container.clear()
    if isinstance(container, dict):
        for key, value in zip(keys, values, strict=True):
            container[key] = value
    else:
        container.update(keys) if isinstance(container, set) else container.extend(keys)


def _put_back(tensor: Any, data: Any, values: Any) -> None:
    with suppress(RuntimeError):  # as for a tensor that cannot be written to, and so has not been
        tensor.data = data
        if not data.equal(values):
            data.copy_(values)


def _slot_value(owner: Any, name: str) -> Any:
    try:
        return object.__getattribute__(owner, name)
    except (AttributeError, ValueError):
        return _ABSENT


@cache
def _slots(kind: type) -> list[str]:
    members = (
        each for base in kind.__mro__ if "__slots__" in vars(base) for each in vars(base).items()
    )
    return [name for name, each in members if type(each).__name__ == "member_descriptor"]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
