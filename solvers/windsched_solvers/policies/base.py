"""What every built-in policy shares: Stable-Baselines3's `predict`, and the file format."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windsched_gym import Scenario
from windsched_gym.arrays import Floats
from windsched_gym.files import PathLike
from windsched_gym.layout import as_observations
from windsched_solvers.policies.archive import write_archive

FORMAT, FORMAT_VERSION = "windsched policy", 3


@dataclass(frozen=True, eq=False, repr=False)
class BuiltInPolicy(ABC):
    """A deterministic policy that a solver or a tuner made. Its other fields are all arrays.

    Attributes:
        name: What made it, such as "optimal".
        scenario: What it was made for.
        kind: Names the subclass in a saved file.
    """

    kind: ClassVar[str]

    name: str
    scenario: Scenario

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def predict(
        self,
        observations: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], Any]:
        """Choose actions, as Stable-Baselines3's `predict` does.

        Args:
            observations: One observation, or a batch.
            state: The memory that the previous call returned. A policy that follows hidden
                volatility needs it at every step; the others have none.
            episode_start: For each observation, whether it is the first of its episode.
            deterministic: Ignored, since the policy never draws.

        Returns:
            An action from -1 to 1 for each observation, and the memory for the next call.
        """
        batch = np.asarray(observations)
        batch = as_observations(batch, self.width(batch.shape[-1] if batch.ndim else 0))
        actions, state = self.wanted_actions(
            batch.reshape(-1, batch.shape[-1]), state, episode_start
        )
        return actions.clip(-1, 1).astype(np.float32).reshape(*batch.shape[:-1], 1), state

    def save(self, path: PathLike) -> None:
        """Write the policy atomically, for `load_policy` to read.

        Args:
            path: The file, which usually ends in `.npz`.
        """
        header = {"kind": self.kind, "name": self.name, "scenario": self.scenario.to_dict()}
        write_archive(path, FORMAT, FORMAT_VERSION, header, self.arrays())

    @abstractmethod
    def width(self, given: int) -> int:
        """How wide observations have to be, when they are `given` wide."""

    @abstractmethod
    def wanted_actions(self, observations: Floats, memory: Any, starts: Any) -> tuple[Floats, Any]:
        """`predict` for a checked batch: a flat array that is not yet clipped, and the memory."""

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """The keywords that make this policy again, beside its name and scenario."""
