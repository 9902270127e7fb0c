"""A running error process: one run that is drawn ahead in blocks, or many that go slot by slot."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.processes.base import ErrorProcess

_BLOCK = 256  # part of every seeded trajectory: a reset drops what is left of the block


class Stream:
    """One run. No action can change an error, so many are drawn at once.

    Attributes:
        upcoming: The errors that are drawn and not yet used, the next one last. Pop them.
        block: The state of the process after each error of the latest draw.
    """

    def __init__(self, process: ErrorProcess, state: np.ndarray) -> None:
        self.upcoming: list[float] = []
        self._process = process
        self._keep(state)

    @property
    def state(self) -> np.ndarray:
        """The state of the process after the errors used so far, as an array of one row."""
        return self.block[-1 - len(self.upcoming)][None]

    @property
    def seen(self) -> tuple[float, ...]:
        """What an agent sees of that state."""
        return self._seen[-1 - len(self.upcoming)]

    def draw(self, rng: np.random.Generator) -> list[float]:
        """The next block of errors, in order, to follow those that are drawn."""
        errors, states = self._process.run(rng, self.block[-1:].copy(), _BLOCK)
        self._keep(states)
        return errors.tolist()

    def _keep(self, states: np.ndarray) -> None:
        self.block = states
        if self._process.features:
            self._seen = list(map(tuple, self._process.observe(states).tolist()))


class Batch:
    """Many runs, which share a generator unless they were given one of their own.

    Attributes:
        state: The state of the process, with a row for each run.
        generators: By run, those that have their own. Such a run repeats a single environment's.
    """

    def __init__(self, process: ErrorProcess, state: np.ndarray) -> None:
        self.state = state
        self.generators: dict[int, np.random.Generator] = {}
        self._process = process
        self._streams: dict[int, Stream] = {}

    @staticmethod
    def started(
        batch: "Batch | None",
        process: ErrorProcess,
        rng: np.random.Generator,
        runs: NDArray[np.intp],
        own: Mapping[int, np.random.Generator],
    ) -> "Batch":
        """`batch` with `runs` started anew, or a new one. Some have generators of their `own`."""
        state = process.start(rng, runs.size)
        if batch is None:
            batch = Batch(process, state)
        else:
            batch._restart(runs, state)
        batch._separate(own)
        return batch

    def _restart(self, runs: NDArray[np.intp], state: np.ndarray) -> None:
        """Put `runs` in a new `state`, as drawn by the shared generator."""
        self.state = self.state.astype(np.result_type(self.state, state))
        self.state[runs] = state
        for run in runs.tolist() if self._streams else ():
            self._streams.pop(run, None)
            self.generators.pop(run, None)

    def _separate(self, generators: Mapping[int, np.random.Generator]) -> None:
        """Restart runs, each with a generator of its own."""
        for run, rng in generators.items():
            self._streams[run] = Stream(self._process, self._process.start(rng, 1))
            self.state[run] = self._streams[run].state[0]
        self.generators |= generators

    def assign(self, runs: NDArray[np.intp], columns: slice, values: Floats) -> None:
        """Set some columns of the state of `runs`, which have just been restarted."""
        self.state[runs, columns] = values
        for run in self._streams.keys() & runs.tolist() if self._streams else ():
            self._streams[run] = Stream(self._process, self.state[[run]])

    def step(self, rng: np.random.Generator, running: NDArray[np.bool_] | None = None) -> Floats:
        """The errors of one slot. Runs that are not `running` stay as they are, and get zero."""
        if running is None:
            errors, self.state = self._process.step(rng, self.state)
        else:
            errors = np.zeros(len(running))
            errors[running], state = self._process.step(rng, self.state[running])
            self.state = self.state.astype(np.result_type(self.state, state))
            self.state[running] = state
        for run, stream in self._streams.items():
            if running is None or running[run]:
                stream.upcoming = stream.upcoming or stream.draw(self.generators[run])[::-1]
                errors[run] = stream.upcoming.pop()
                self.state[run] = stream.state[0]
        return errors
