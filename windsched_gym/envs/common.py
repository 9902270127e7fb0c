"""What the single and the vector environments share: their scenario, error process and spec."""

import copy
import os
from dataclasses import asdict
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from windsched_gym.dynamics import make_plant
from windsched_gym.families import Setting
from windsched_gym.layout import Layout
from windsched_gym.processes.base import ErrorProcess
from windsched_gym.processes.checked import CheckedProcess
from windsched_gym.processes.family import FamilyErrors
from windsched_gym.processes.laplace import LaplaceErrors
from windsched_gym.processes.prices import Prices
from windsched_gym.scenario import Scenario, ScenarioLike, load_scenario

_OWN_LAWS = LaplaceErrors, FamilyErrors


class WindStorageBase:
    """Holds all that follows from the scenario, so that it changes as a whole or not at all.

    Attributes:
        layout: What each entry of the observation is.
        error_process: The process that was given, or None for the scenario's own law.
    """

    _spec: EnvSpec | None = None
    _plant: Any
    _price_kind: type[Prices] = Prices

    def __init__(self, scenario: Scenario, error_process: ErrorProcess | None) -> None:
        self.error_process = error_process
        self._configure(scenario)
        self._declared = self.layout

    @property
    def scenario(self) -> Scenario:
        """The system. Assign another to change it at once, as in a curriculum.

        The level and the committed offsets are cut to the new limits, and the errors and the
        prices start afresh. The observation's entries must stay the same.
        """
        return self._scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        old, new = self._scenario, self._checked(scenario)
        self._configure(new)
        self._carry_over(old.max_offset / new.max_offset)

    @property
    def np_random(self) -> np.random.Generator:
        """The source of errors and prices. One that is assigned gives them all from then on."""
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random: np.random.Generator | None = generator
        self._np_random_seed: int | None = -1
        self._forget_draws()

    @property
    def has_own_errors(self) -> bool:
        """Whether the errors come from anything but the scenario's law."""
        supplier = getattr(self._next_errors, "__module__", None)
        return type(self._process) not in _OWN_LAWS or not str(supplier).startswith(__package__)

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made, with paths and scenarios as plain JSON values."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = copy.copy(spec)
        if self._spec is not None:
            self._spec.kwargs = _plain(self._spec.kwargs)

    def _checked(self, scenario: ScenarioLike) -> Scenario:
        """A scenario that may take the place of the present one."""
        new = load_scenario(scenario)
        self._check_fit(new.layout_with(self._make_process(new).features), new.kind)
        return new

    def _check_fit(self, layout: Layout, kind: str) -> None:
        """Refuse a scenario or a family whose observations the environment has not declared."""
        if not layout.fits(self._declared):
            raise ValueError(
                f"this {kind} changes the observation space to {layout.space()}, with the entries "
                f"{', '.join(layout.names)}; make a new environment for it"
            )

    def _configure(self, scenario: Scenario) -> None:
        self._process = self._make_process(scenario)
        self._price_process = self._price_kind(scenario) if scenario.has_prices else None
        self._scenario, self._plant = scenario, make_plant(scenario)
        self._reward_per_cost: Any = -1.0 / scenario.cost_unit
        self.layout = scenario.layout_with(self._process.features)

    def _make_process(self, scenario: Scenario) -> ErrorProcess:
        if self.error_process is None:
            return LaplaceErrors(scenario)
        if scenario.volatility_response:
            raise ValueError(
                "error_process replaces the scenario's errors, so volatility_response must be 0"
            )
        return CheckedProcess(self.error_process)

    def _next_errors(self) -> Any:
        """The errors to come, in AWP."""
        raise NotImplementedError

    def _forget_draws(self) -> None:
        """Drop what was drawn ahead, and the generators of single copies."""
        raise NotImplementedError

    def _carry_over(self, action_factor: float) -> None:
        """Fit the state to a new scenario. Committed actions grow by `action_factor`."""
        raise NotImplementedError


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Setting):
        site = value.middle.site
        return value.to_dict() | ({"site": _plain(asdict(site))} if site else {})
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value.item() if getattr(value, "shape", None) == () else value
