"""A user's own Stable-Baselines3 model. Its zip and its normalisation run code when loaded."""

import pickle
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from windsched_gym.extras import require_extra
from windsched_gym.families import Setting
from windsched_gym.files import PathLike, naming_damage
from windsched_solvers.scoring.agents.suitability import check_spaces
from windsched_solvers.scoring.agents.traces import check_last_observations


class SB3Agent:
    """A Stable-Baselines3 policy behind the observation normalisation that it was trained with."""

    def __init__(self, policy: Any, normaliser: Any, notes: list[str]) -> None:
        self.policy, self.normaliser, self.scoring_notes = policy, normaliser, tuple(notes)
        self.observation_space = policy.observation_space
        self.action_space = policy.action_space  # tells discrete agents from continuous ones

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


def load_sb3_zip(path: PathLike, normalisation: PathLike | None, setting: Setting) -> SB3Agent:
    """Load the policy of any algorithm, and refuse one that was trained in another setting."""
    require_extra("rl", "stable_baselines3")
    from stable_baselines3.common.save_util import load_from_zip_file

    with naming_damage(path, "cannot be loaded as a Stable-Baselines3 model"):
        data, parameters, _ = load_from_zip_file(Path(path), device="cpu")
    if not data or "policy_class" not in data:
        raise ValueError(f"{path} does not name a policy class that can be imported here")
    try:
        check_spaces(SimpleNamespace(**data), setting.layout, strict=True)
        notes = check_last_observations(data, setting) if normalisation is None else []
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    # The zip does not name its algorithm, but it holds all that the policy is built from.
    options = {k: v for k, v in data["policy_kwargs"].items() if k != "device"}
    if data.get("use_sde"):
        options["use_sde"] = True
    spaces = data["observation_space"], data["action_space"]
    policy = data["policy_class"](*spaces, lambda _: 0.0, **options)
    policy.load_state_dict(parameters["policy"])
    if normalisation is None:
        return SB3Agent(policy, None, notes)
    normaliser = _load_normaliser(normalisation)
    if normaliser.observation_space != policy.observation_space:
        raise ValueError(f"{normalisation} is for other observations than {path} was trained on")
    if normaliser.norm_obs and data.get("num_timesteps") and data["_last_original_obs"] is None:
        notes = ["The agent was not trained under VecNormalize, and is scored with one."]
    return SB3Agent(policy, normaliser, notes)


def _load_normaliser(path: PathLike) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    with open(path, "rb") as file, naming_damage(path, "is not a file from VecNormalize.save"):
        normaliser = pickle.load(file)
        if not isinstance(normaliser, VecNormalize):
            raise TypeError(f"it holds a {type(normaliser).__name__}")
    return normaliser
