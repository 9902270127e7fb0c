"""The native vector form of `WindStorageFamily-v0`, with a system for each copy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windsched_gym import lanes
from windsched_gym.arrays import Floats
from windsched_gym.envs.family import InFamily, family_options, member_of
from windsched_gym.envs.vector import WindStorageDiscreteVectorEnv, WindStorageVectorEnv
from windsched_gym.envs.vector_conventions import Mask, Seeds
from windsched_gym.families import FamilyLike, load_family
from windsched_gym.family import Family
from windsched_gym.processes.family import SYSTEM, FamilyErrors, Systems
from windsched_gym.scenario import Scenario

_CHOOSE = 'choose systems with reset(options={"scenario": ...})'


class WindStorageFamilyVectorEnv(InFamily, WindStorageVectorEnv):
    """`num_envs` copies of `WindStorageFamilyEnv`. Each draws a new system whenever it is reset.

    `reset(options={"scenario": ...})` takes one system for all, or a list with one for each copy. A
    copy whose entry is None draws its own. After a `family` with another base, or with other fields
    that vary, is assigned, all copies must be reset.

    Args:
        num_envs: How many copies.
        family: A `Family`, a dict, a TOML path or a name. The default is `mixed`.
        **options: `max_episode_steps`, `render_mode` and `autoreset_mode`, as for
            `WindStorageVectorEnv`, and `num_offsets` in the discrete form.

    Examples:
        >>> import gymnasium
        >>> envs = gymnasium.make_vec("WindStorageFamily-v0", 8)
        >>> envs.reset(seed=0)[0].shape, len(set(envs.scenarios))
        ((8, 12), 8)
    """

    _process: FamilyErrors
    _template: NDArray[np.float32]

    def __init__(self, num_envs: int = 1, family: FamilyLike = None, **options: Any) -> None:
        InFamily._take_family(self, load_family(family))
        super().__init__(num_envs, self.family.middle, **family_options(options))
        self._start_in_middle()
        self._chosen: Sequence[Scenario | None] = ()

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """Each copy's system."""
        return tuple(map(self._scenario_of, range(self.num_envs)))

    @property
    def scenario(self) -> Any:
        """There is none. See `scenarios`."""
        raise AttributeError("each copy has a system of its own; read scenarios instead")

    @scenario.setter
    def scenario(self, scenario: Any) -> None:
        raise ValueError(f"each copy has a system of its own; {_CHOOSE}")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        return self.scenarios if name == "scenario" else super().call(name, *args, **kwargs)

    def reset(
        self, *, seed: Seeds = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        options = dict(options or {})
        chosen = options.pop("scenario", None)
        if not isinstance(chosen, list | tuple):
            chosen = [] if chosen is None else [chosen] * self.num_envs
        elif len(chosen) != self.num_envs:
            raise ValueError(f"give one scenario, or {self.num_envs}; got {len(chosen)}")
        distinct = {id(each): each for each in chosen if each is not None}
        members = {key: member_of(self.family, each) for key, each in distinct.items()}
        self._chosen = [members.get(id(each)) for each in chosen]
        try:
            return super().reset(seed=seed, options=options)
        finally:
            self._chosen = ()

    def _take_family(self, family: Family) -> None:
        old = self.family
        super()._take_family(family)
        if (old.base, [*old.ranges]) != (family.base, [*family.ranges]):
            self._configure(family.middle)
            self._start_in_middle()

    def _start_in_middle(self) -> None:
        """Put every copy in the middle system, where it waits for a reset."""
        self._values = self._process.start(np.random.default_rng(0), self.num_envs)[:, SYSTEM]
        self._scenarios: list[Scenario | None] = [self._scenario] * self.num_envs
        self._template = np.zeros((self.num_envs, self.layout.width), np.float32)
        self._errors = None

    def _configure(self, scenario: Scenario) -> None:
        super()._configure(scenario)
        if scenario.has_prices:  # no copy's price may be cut at the middle system's bounds
            self._price_process = self._price_kind(self.family.highest)

    def _make_process(self, scenario: Scenario) -> FamilyErrors:
        return FamilyErrors(self.family)

    def _smallest_store(self) -> Scenario:
        """A level must fit whichever system is drawn."""
        if self._chosen and all(self._chosen):
            return min(filter(None, self._chosen), key=lambda each: each.capacity)
        lows = np.array([own.low for own in self.family.ranges.values()])
        return self._process.scenario_of(lows)

    def _choose_systems(self, mask: Mask, own: dict[int, np.random.Generator]) -> Floats:
        runs, values = np.flatnonzero(mask), self._values.copy("F")
        given = {run: each for run, each in enumerate(self._chosen) if each and mask[run]}
        if len(given) < runs.size:
            values[runs] = np.column_stack([*self.family.draw(self.np_random, runs.size).values()])
        given |= {run: self.family.sample(rng) for run, rng in own.items() if run not in given}
        for run in runs.tolist():
            self._scenarios[run] = given.get(run)
        for run, scenario in given.items():
            values[run] = self._process.values_of(scenario)
        systems: Any = Systems(self.family, values)
        self._values, self._plant = values, lanes.plant_columns(systems, self.num_envs)
        self._reward_per_cost = -1.0 / systems.cost_unit
        for name in self.family.shown:
            context = self.family.ranges[name].context(getattr(systems, name)[runs])
            self._template[runs, self.layout.position(f"context_{name}")] = context.clip(-1, 1)
        return systems.capacity

    def _start_runs(self, runs: NDArray[np.intp], own: dict[int, np.random.Generator]) -> None:
        super()._start_runs(runs, own)
        self._batch().assign(runs, SYSTEM, self._values[runs])
        if self._prices is not None and self._price_process is not None:
            systems = Systems(self.family, self._values[runs])
            state = self._price_process.under_law(self._prices.state[runs], systems)
            self._prices.assign(runs, slice(None), state)

    def _scenario_of(self, run: int) -> Scenario:
        scenario = self._scenarios[run] or self._process.scenario_of(self._values[run])
        self._scenarios[run] = scenario
        return scenario


class WindStorageFamilyDiscreteVectorEnv(WindStorageFamilyVectorEnv, WindStorageDiscreteVectorEnv):
    """`num_envs` copies of `WindStorageFamilyDiscreteEnv`."""
