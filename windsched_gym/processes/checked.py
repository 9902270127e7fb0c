"""A user's error process, with every answer checked before it reaches the physics."""

from typing import Any

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.layout import Feature
from windsched_gym.processes.base import ErrorProcess


class CheckedProcess(ErrorProcess):
    """Passes each call on to `process`, and names the method that gives a bad answer."""

    def __init__(self, process: ErrorProcess) -> None:
        if not isinstance(process, ErrorProcess):
            raise TypeError(
                "error_process must be an instance of a subclass of windsched.ErrorProcess, got "
                f"{process!r:.80}"
            )
        self._process, self._name = process, type(process).__name__
        self.features = features = tuple(process.features)
        if not all(isinstance(f, Feature) and f.low < f.high for f in features):
            raise ValueError(f"{self._name}.features must be Feature(name, low, high), low < high")
        self._low, self._high = np.reshape([(f.low, f.high) for f in features], (-1, 2)).T

    def start(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        return self._state("start", self._process.start(rng, runs), runs)

    def step(self, rng: np.random.Generator, state: np.ndarray) -> tuple[Floats, np.ndarray]:
        return self._errors_and_state("step", self._process.step(rng, state), len(state))

    def run(
        self, rng: np.random.Generator, state: np.ndarray, slots: int
    ) -> tuple[Floats, np.ndarray]:
        if type(self._process).run is ErrorProcess.run:
            return super().run(rng, state, slots)
        return self._errors_and_state("run", self._process.run(rng, state, slots), slots)

    def observe(self, state: np.ndarray) -> Floats:
        shape = len(state), len(self.features)
        seen = self._numbers("observe", self._process.observe(state), shape)
        for run, column in np.argwhere((seen < self._low) | (seen > self._high)):
            name, low, high, *_ = self.features[column]
            raise ValueError(
                f"{self._name}.observe gave {seen[run, column]:g} for {name!r}, which is outside "
                f"its range of {low:g} to {high:g}; clip it, or widen the Feature"
            )
        return seen

    def _errors_and_state(self, method: str, answer: Any, rows: int) -> tuple[Floats, np.ndarray]:
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(f"{self._name}.{method} must return a pair: (errors, state)")
        return self._numbers(method, answer[0], (rows,)), self._state(method, answer[1], rows)

    def _numbers(self, method: str, values: Any, shape: tuple[int, ...]) -> Floats:
        array = np.asarray(values)
        if array.shape != shape or array.dtype.kind not in "fiub":
            raise ValueError(
                f"{self._name}.{method} must give numbers of shape {shape}, got {array.dtype} of "
                f"shape {array.shape}"
            )
        if not np.isfinite(array).all():
            raise ValueError(f"{self._name}.{method} gave NaN or infinity")
        return array.astype(np.float64, order="C")

    def _state(self, method: str, state: Any, rows: int) -> np.ndarray:
        if not isinstance(state, np.ndarray) or state.shape[:1] != (rows,):
            raise ValueError(
                f"{self._name}.{method} must give a state that is an array with a row for each of "
                f"the {rows} runs, got {state!r:.80}"
            )
        return state
