"""`WindStorageFamily-v0` and `WindStorageFamilyDiscrete-v0`: a new system in every episode."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from windsched_gym.checks import UnknownKeywordError
from windsched_gym.envs import spaces
from windsched_gym.envs.options import takes_options_dict
from windsched_gym.envs.single import Observation, WindStorageDiscreteEnv, WindStorageEnv
from windsched_gym.families import FamilyLike, load_family
from windsched_gym.family import Family
from windsched_gym.layout import Layout
from windsched_gym.scenario import Scenario, ScenarioLike, load_scenario


def member_of(family: Family, scenario: ScenarioLike) -> Scenario:
    """`scenario`, which is refused unless it is one of the family's systems."""
    scenario = load_scenario(scenario)
    if differences := family.differences(scenario):
        raise ValueError(f"this scenario is not in the family: it has {'; '.join(differences)}")
    return scenario


def family_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options of a family's environment, which may not include a scenario's."""
    for name in options.keys() & {"scenario", "error_process", *Scenario().to_dict()}:
        raise UnknownKeywordError(
            f"a family's environment takes no {name}; put fixed fields in the family's base, and "
            'choose a system with reset(options={"scenario": ...})'
        )
    return options


class InFamily:
    """The family of a single or a vector environment."""

    _check_fit: Callable[[Layout, str], None]

    @property
    def family(self) -> Family:
        """The family. Assign another to draw the next episodes from it, as in a curriculum.

        The observation's entries must stay the same.
        """
        return self._family

    @family.setter
    def family(self, family: FamilyLike) -> None:
        family = load_family(family)
        self._check_fit(family.layout, family.kind)
        self._take_family(family)

    def _take_family(self, family: Family) -> None:
        self._family: Family = family
        self.layout = self._family_layout = family.layout

    def _configure(self, scenario: Scenario) -> None:
        super()._configure(scenario)  # type: ignore[misc]
        self.layout = self._family_layout


class WindStorageFamilyEnv(InFamily, WindStorageEnv):
    """`WindStorageEnv` in a system that is drawn from a family at every reset.

    The observation is the base scenario's, followed by the context of each field that varies and
    is not hidden. `scenario` is the episode's system. `reset(options={"scenario": ...})` chooses
    one of the family's systems, and the episode then repeats `WindStorage-v0` there.

    Args:
        family: A `Family`, a dict, a TOML path or a name. The default is `mixed`.
        render_mode: "human", "rgb_array" or "ansi".
        **options: `num_offsets`, in the discrete form.

    Examples:
        >>> env = gymnasium.make("WindStorageFamily-v0")
        >>> env.reset(seed=0, options={"scenario": "small"})[0].shape
        (12,)
        >>> env.unwrapped.scenario.capacity
        0.05
    """

    @takes_options_dict
    def __init__(
        self, family: FamilyLike = None, render_mode: str | None = None, **options: Any
    ) -> None:
        self._take_family(load_family(family))
        super().__init__(self.family.middle, render_mode, **family_options(options))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        options = dict(options or {})
        chosen = options.pop("scenario", None)
        gymnasium.Env.reset(self, seed=seed)
        scenario = self.family.sample(self.np_random) if chosen is None else self._checked(chosen)
        spaces.requested_level(options, scenario)
        self._configure(scenario)
        if self._renderer is not None:
            self._renderer.scenario = scenario
        return super().reset(options=options)

    def _checked(self, scenario: ScenarioLike) -> Scenario:
        return member_of(self.family, scenario)

    def _configure(self, scenario: Scenario) -> None:
        super()._configure(scenario)
        self._context = tuple(self.family.context(scenario).clip(-1, 1).astype(np.float32).tolist())


class WindStorageFamilyDiscreteEnv(WindStorageFamilyEnv, WindStorageDiscreteEnv):
    """`WindStorageFamilyEnv` with the actions of `WindStorageDiscrete-v0`."""
