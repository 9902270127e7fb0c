"""A user's own Stable-Baselines3 model. Its zip and its normalisation run code when loaded."""

import pickle
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windsched_gym.extras import require_extra
from windsched_gym.files import PathLike


@dataclass(frozen=True)
class SB3Agent:
    """A Stable-Baselines3 policy behind the observation normalisation that it was trained with."""

    policy: Any
    normaliser: Any = None

    @property
    def action_space(self) -> Any:
        """The policy's own, which tells discrete agents from continuous ones."""
        return self.policy.action_space

    def predict(
        self,
        observations: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The policy's `predict`, on normalised observations."""
        if self.normaliser is not None:
            observations = self.normaliser.normalize_obs(observations)
        return self.policy.predict(observations, state, episode_start, deterministic)


def load_sb3_zip(path: PathLike, normalisation: PathLike | None = None) -> SB3Agent:
    """Load the policy of any algorithm from `model.save`, and a file from `VecNormalize.save`."""
    require_extra("rl", "stable_baselines3")
    from stable_baselines3.common.save_util import load_from_zip_file
    from stable_baselines3.common.vec_env import VecNormalize

    data, parameters, _ = load_from_zip_file(Path(path), device="cpu")
    if not data or "policy_class" not in data:
        raise ValueError(f"{path} does not name a policy class that can be imported here")
    if data["observation_space"].shape != (4,):
        raise ValueError(f"{path} was trained on {data['observation_space']}, not on WindStorage")
    # The zip does not name its algorithm, but it holds all that the policy is built from.
    options = {k: v for k, v in data["policy_kwargs"].items() if k != "device"}
    if data.get("use_sde"):
        options["use_sde"] = True
    spaces = data["observation_space"], data["action_space"]
    policy = data["policy_class"](*spaces, lambda _: 0.0, **options)
    policy.load_state_dict(parameters["policy"])

    if normalisation is None:
        # The zip keeps the last observations seen. Normalised ones mostly lie outside the space.
        seen = data.get("_last_obs")
        if seen is not None and not all(row in spaces[0] for row in seen.astype("float32")):
            raise ValueError(
                f"{path} was trained on normalised observations; give the file from "
                "VecNormalize.save with --normalisation"
            )
        if data.get("_last_original_obs") is not None and "buffer_size" not in data:
            warnings.warn(f"{path} was trained under VecNormalize, and none is given", stacklevel=2)
        return SB3Agent(policy)
    with open(normalisation, "rb") as file:
        try:
            normaliser = pickle.load(file)
        except (pickle.UnpicklingError, EOFError):
            normaliser = None
    if not isinstance(normaliser, VecNormalize):
        raise ValueError(f"{normalisation} is not a file from VecNormalize.save")
    return SB3Agent(policy, normaliser)
