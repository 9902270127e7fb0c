"""Seeded global random numbers for an agent, apart from the caller's own."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space


class _Source(NamedTuple):
    get_state: Callable[[], Any]
    set_state: Callable[[Any], Any]
    seed: Callable[[int], Any]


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
        sources = self._sources()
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

    def _sources(self) -> dict[str, _Source]:
        sources = {
            "random": _Source(random.getstate, random.setstate, random.seed),
            "numpy": _Source(np.random.get_state, np.random.set_state, np.random.seed),
        }
        if torch := sys.modules.get("torch"):
            generators = [torch.default_generator, *torch.cuda.default_generators]
            for i, each in enumerate(generators):
                sources[f"torch {i}"] = _Source(each.get_state, each.set_state, each.manual_seed)
        if isinstance(self._space, Space):
            bits = self._space.np_random.bit_generator
            set_state = partial(setattr, bits, "state")
            sources["space"] = _Source(
                lambda: bits.state, set_state, lambda seed: set_state(type(bits)(seed).state)
            )
        return sources
