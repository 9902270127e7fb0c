"""Seeded global random numbers for an agent, apart from the caller's own."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space


class Source(NamedTuple):
    """A random generator of any library."""

    get_state: Callable[[], Any]
    set_state: Callable[[Any], Any]
    seed: Callable[[int], Any]


def source_of(thing: Any) -> Source | None:
    """`thing` as a source, if it is a generator of `random`, NumPy or torch."""
    if isinstance(thing, np.random.Generator):
        bits = thing.bit_generator
        set_state = partial(setattr, bits, "state")
        return Source(lambda: bits.state, set_state, lambda seed: set_state(type(bits)(seed).state))
    if isinstance(thing, np.random.RandomState):
        return Source(thing.get_state, thing.set_state, thing.seed)
    if type(thing) is random.Random:
        return Source(thing.getstate, thing.setstate, thing.seed)
    if (torch := sys.modules.get("torch")) and type(thing) is torch.Generator:
        return Source(thing.get_state, thing.set_state, thing.manual_seed)
    return None


class AgentRandomness:
    """The generators that an agent draws from without owning them.

    They are the global ones of `random`, NumPy and torch, and that of its `action_space`.
    """

    def __init__(self, seed: int, action_space: object = None) -> None:
        self._seed, self._space = seed, action_space
        self._states: dict[str, Any] = {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Start from the seed, or go on from the last use. The caller's states are put back."""
        sources = self.sources()
        callers = {name: source.get_state() for name, source in sources.items()}
        try:
            for name, source in sources.items():
                if name in self._states:
                    source.set_state(self._states[name])
                else:
                    sequence = np.random.SeedSequence(self._seed, spawn_key=tuple(name.encode()))
                    source.seed(int(sequence.generate_state(1)[0]))
            yield
        finally:
            for name, source in sources.items():
                self._states[name] = source.get_state()
                source.set_state(callers[name])

    def sources(self) -> dict[str, Source]:
        """The generators, by a name that decides the seed of each."""
        found = {
            "random": Source(random.getstate, random.setstate, random.seed),
            "numpy": Source(np.random.get_state, np.random.set_state, np.random.seed),
            "space": source_of(self._space.np_random if isinstance(self._space, Space) else None),
        }
        if torch := sys.modules.get("torch"):
            generators = [torch.default_generator, *torch.cuda.default_generators]
            found |= {f"torch {i}": source_of(each) for i, each in enumerate(generators)}
        return {name: source for name, source in found.items() if source}
