"""`NetworkAgent`: a trained actor as plain arrays, which runs without torch or pickle."""

from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from windsched_gym import Scenario, load_scenario
from windsched_gym.checks import check_choice
from windsched_gym.envs import spaces
from windsched_gym.files import PathLike
from windsched_gym.observation import as_observations, observation_layout
from windsched_solvers.policies.archive import read_archive, write_archive

FORMAT, FORMAT_VERSION = "windsched agent", 1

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
    """

    centre: Array
    scale: Array
    layers: tuple[tuple[Array, Array], ...]
    activation: str
    output: str
    record: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("activation", self.activation, ["tanh", "relu"])
        check_choice("output", self.output, ["clip", "tanh", "argmax"])
        width = self.centre.size
        fits = self.centre.shape == self.scale.shape == (width,)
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
    def observation_space(self) -> gymnasium.Space[Any] | None:
        """That of its scenario, or None if its inputs are not that scenario's entries."""
        layout = observation_layout(self.scenario)
        return layout.space() if layout.width == self.centre.size else None

    @property
    def action_space(self) -> gymnasium.Space[Any]:
        """That of `WindStorage-v0` or, for "argmax", of `WindStorageDiscrete-v0`."""
        if self.output == "argmax":
            return gymnasium.spaces.Discrete(self.layers[-1][1].size)
        return spaces.action_space()

    def predict(
        self,
        observations: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The actor's noise-free actions, as Stable-Baselines3's `predict` gives them.

        Args:
            observations: One observation, or a batch.
            state: Ignored, since the network has no memory.
            episode_start: Ignored too.
            deterministic: Ignored, since the network never draws.

        Returns:
            An action for each observation, and None for the state.
        """
        seen = as_observations(observations, self.centre.size).astype(np.float32)
        values = (seen - self.centre) * self.scale
        for weights, bias in self.layers[:-1]:
            values = values @ weights + bias
            values = np.tanh(values) if self.activation == "tanh" else np.maximum(values, 0)
        values = values @ self.layers[-1][0] + self.layers[-1][1]
        if self.output == "argmax":
            return np.asarray(values.argmax(axis=-1)), None
        return np.tanh(values) if self.output == "tanh" else values.clip(-1, 1), None

    def save(self, path: PathLike) -> None:
        """Write the agent atomically, for `load_agent` to read.

        Args:
            path: The file, which usually ends in `.npz`.
        """
        arrays = {"centre": self.centre, "scale": self.scale}
        for i, layer in enumerate(self.layers):
            arrays[f"weights_{i}"], arrays[f"bias_{i}"] = layer
        header = {
            "layers": len(self.layers),
            "activation": self.activation,
            "output": self.output,
            "record": self.record,
        }
        write_archive(path, FORMAT, FORMAT_VERSION, header, arrays)


def load_network(path: PathLike) -> NetworkAgent:
    """Read an agent that `NetworkAgent.save` wrote. No code in the file can run."""
    header, stored = read_archive(path, {FORMAT: FORMAT_VERSION})
    try:
        arrays = {name: array.astype(np.float32) for name, array in stored.items()}
        layers = tuple(
            (arrays[f"weights_{i}"], arrays[f"bias_{i}"]) for i in range(header["layers"])
        )
        return NetworkAgent(
            arrays["centre"],
            arrays["scale"],
            layers,
            header["activation"],
            header["output"],
            header["record"],
        )
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a valid agent: {error}") from None
