"""What a `Scenario` and a `Family` share, so that code need not ask which of the two it has."""

from typing import Any, ClassVar

from gymnasium.envs.registration import load_env_creator, spec


class HasEnvironments:
    """A scenario or a family. Each also has a `name`, a `layout`, a `middle` and `to_dict`.

    Attributes:
        kind: "scenario" or "family". That is its keyword in `gym.make`, and its key in saved files.
    """

    kind: ClassVar[str]
    _id_stem: ClassVar[str]

    def env_id(self, discrete: bool = False) -> str:
        """The id of its environment, with continuous or with `discrete` actions."""
        return f"{self._id_stem}{'Discrete' if discrete else ''}-v0"

    def make_env(self, discrete: bool = False, **options: Any) -> Any:
        """A single environment without wrappers. It takes the `options`."""
        entry_point = spec(self.env_id(discrete)).entry_point
        return load_env_creator(str(entry_point))(self, **options)  # type: ignore[call-arg]

    def make_vector_env(self, num_envs: int, discrete: bool = False, **options: Any) -> Any:
        """A native vector environment with `num_envs` copies. It takes the `options`."""
        entry_point = spec(self.env_id(discrete)).vector_entry_point
        return load_env_creator(str(entry_point))(num_envs, self, **options)  # type: ignore[call-arg]
