"""`NetworkAgent`: a trained actor as plain arrays, which runs without torch or pickle."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from windsched_bench.agents.memory import lstm_step, remember, with_memory
from windsched_gym import Family, Scenario, load_family, load_scenario
from windsched_gym.checks import check_choice, check_flag, check_number
from windsched_gym.envs import spaces
from windsched_gym.files import PathLike, naming_damage
from windsched_gym.layout import LOG_VOLATILITY, Layout, as_observations
from windsched_solvers.policies.archive import read_archive, write_archive

FORMAT, FORMAT_VERSION = "windsched agent", 4

Array = NDArray[np.float32]


@dataclass(frozen=True, eq=False, repr=False)
class NetworkAgent:
    """A trained agent: a multilayer perceptron on `(observation - centre) * scale`.

    Attributes:
        centre: Subtracted from each entry of the observation.
        scale: A factor for each entry, after that.
        layers: A matrix of inputs x outputs and a bias vector for each layer.
        activation: "tanh" or "relu", between layers.
        output: "clip" or "tanh" for a continuous action, or "argmax" for a discrete one.
        record: How it was trained, as plain JSON values.
        memory: The decay of each running average of the error's size. These averages are further
            inputs, after the observation, and `centre` and `scale` cover them too.
        plain_volatility: Whether the observation's `log_volatility` is first turned from `log s`
            into `s - 1`. The best offset is nearly linear in that.
        lstm: The weights and biases of an LSTM that comes before the layers, if there is one.
    """

    centre: Array
    scale: Array
    layers: tuple[tuple[Array, Array], ...]
    activation: str
    output: str
    record: dict[str, Any] = field(default_factory=dict)
    memory: tuple[float, ...] = ()
    plain_volatility: bool = False
    lstm: tuple[Array, Array] | None = None

    def __post_init__(self) -> None:
        check_choice("activation", self.activation, ["tanh", "relu"])
        check_choice("output", self.output, ["clip", "tanh", "argmax"])
        for decay in self.memory:
            check_number("each entry of memory", decay, "from 0 to 1", lambda x: 0 <= x <= 1)
        width = self.centre.size
        fits = self.centre.shape == self.scale.shape == (width,) and width > len(self.memory)
        if self.lstm is not None:
            (weights, bias), cells = self.lstm, self.lstm[1].size // 4
            fits = fits and not self.memory and bias.shape == (4 * cells,)
            fits, width = fits and weights.shape == (width + cells, 4 * cells), cells
        for weights, bias in self.layers:
            fits = fits and bias.ndim == 1 and weights.shape == (width, bias.size)
            width = bias.size
        if not fits or (width > 1) != (self.output == "argmax"):
            raise ValueError("the layers do not lead from an observation to one action")

    @property
    def scenario(self) -> Scenario | None:
        """The scenario that it was trained in, if the record says."""
        fields = self.record.get("scenario")
        return None if fields is None else load_scenario(fields)

    @property
    def family(self) -> Family | None:
        """The family that it was trained on, if it was not one scenario."""
        fields = self.record.get("family")
        return None if fields is None else load_family(fields)

    @property
    def observation_space(self) -> gymnasium.Space[Any] | None:
        """That of its scenario, or None if its inputs are not that scenario's entries."""
        return None if self._layout is None else self._layout.space()

    @property
    def action_space(self) -> gymnasium.Space[Any]:
        """That of `WindStorage-v0` or, for "argmax", of `WindStorageDiscrete-v0`."""
        if self.output == "argmax":
            return gymnasium.spaces.Discrete(self.layers[-1][1].size)
        return spaces.action_space()

    @property
    def _layout(self) -> Layout | None:
        with suppress(ValueError):  # scores have a note on a scenario that cannot be read
            if (layout := (self.family or self.scenario or Scenario()).layout).width == self._width:
                return layout
        return None

    @cached_property
    def _volatility(self) -> int:
        """Its entry. An agent that records no scenario with one has always had it last."""
        names = self._layout.names if self._layout else []
        return names.index(LOG_VOLATILITY) if LOG_VOLATILITY in names else -1

    @property
    def _width(self) -> int:
        return self.centre.size - len(self.memory)

    def predict(
        self,
        observations: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Array | None]:
        """The actor's noise-free actions, as Stable-Baselines3's `predict` gives them.

        Args:
            observations: One observation, or a batch.
            state: What the last call returned. Only an agent with memory uses it.
            episode_start: For each environment, whether its memory starts afresh. The default is
                that it does when there is no `state`.
            deterministic: Ignored, since the network never draws.

        Returns:
            An action for each observation, and the state, which is None without memory.
        """
        seen = as_observations(observations, self._width).astype(np.float32)
        if self.plain_volatility:
            seen[..., self._volatility] = np.expm1(seen[..., self._volatility])
        if not self.memory and self.lstm is None:
            return self._act(self._scaled(seen)), None
        is_start = np.asarray(state is None if episode_start is None else episode_start, bool)
        is_start = is_start.reshape(()) if seen.ndim == 1 else is_start
        if self.lstm is not None:
            outputs, state = lstm_step(self.lstm, state, self._scaled(seen), is_start)
            return self._act(outputs), state
        averages = remember(self.memory, state, seen, is_start)
        return self._act(self._scaled(with_memory(seen, averages))), averages

    def _scaled(self, inputs: Array) -> Array:
        return (inputs - self.centre) * self.scale

    def _act(self, values: Array) -> np.ndarray:
        for weights, bias in self.layers[:-1]:
            values = values @ weights
            values += bias  # new arrays here would make a large batch take nearly twice as long
            if self.activation == "tanh":
                np.tanh(values, out=values)
            else:
                np.maximum(values, 0, out=values)
        values = values @ self.layers[-1][0] + self.layers[-1][1]
        if self.output == "argmax":
            return np.asarray(values.argmax(axis=-1))
        return np.tanh(values) if self.output == "tanh" else values.clip(-1, 1)

    def save(self, path: PathLike) -> None:
        """Write the agent atomically, for `load_agent` to read.

        Args:
            path: The file, which usually ends in `.npz`.
        """
        arrays = {"centre": self.centre, "scale": self.scale}
        for i, layer in enumerate(self.layers):
            arrays[f"weights_{i}"], arrays[f"bias_{i}"] = layer
        if self.lstm is not None:
            arrays["lstm_weights"], arrays["lstm_bias"] = self.lstm
        header = {
            "layers": len(self.layers),
            "activation": self.activation,
            "output": self.output,
            "record": self.record,
            "memory": list(self.memory),
            "plain_volatility": self.plain_volatility,
        }
        write_archive(path, FORMAT, FORMAT_VERSION, header, arrays)


def load_network(path: PathLike) -> NetworkAgent:
    """Read an agent that `NetworkAgent.save` wrote. No code in the file can run."""
    header, stored = read_archive(path, {FORMAT: FORMAT_VERSION})
    with naming_damage(path, "is not a valid agent"):
        arrays = {name: array.astype(np.float32) for name, array in stored.items()}
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("its numbers must be finite")
        layers = tuple(
            (arrays[f"weights_{i}"], arrays[f"bias_{i}"]) for i in range(header["layers"])
        )
        agent = NetworkAgent(
            arrays["centre"],
            arrays["scale"],
            layers,
            header["activation"],
            header["output"],
            header["record"],
            tuple(header.get("memory", ())),  # version 1 lacks these two
            check_flag("plain_volatility", header.get("plain_volatility", False)),
            (arrays["lstm_weights"], arrays["lstm_bias"]) if "lstm_bias" in arrays else None,
        )
        _ = agent.scenario  # reads the record now, while its file can be named
    return agent
