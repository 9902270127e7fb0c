"""`WindStorageReplay-v0`: the same system and spaces, driven by real forecast errors."""

from collections.abc import Mapping
from typing import Any

from windsched_gym import EPISODE_SLOTS
from windsched_gym.checks import check_count
from windsched_gym.envs.single import Observation, WindStorageEnv
from windsched_gym.scenario import Scenario, ScenarioLike
from windsched_gym.wind import ForecastErrors, WindSeries, WindSource, read_wind
from windsched_gym.wind.forecast import TRAIN_FRACTION
from windsched_gym.wind.site import site_errors

ReplayData = WindSource | WindSeries | ForecastErrors | None

_ERRORS_AT_ONCE = 1024


def replay_errors(
    data: ReplayData,
    scenario: Scenario,
    split: str = "train",
    train_fraction: float = TRAIN_FRACTION,
    lag: int | None = None,
    read_options: Mapping[str, Any] | None = None,
) -> ForecastErrors:
    """The errors to replay. The arguments are those of `WindStorageReplayEnv`."""
    if data is None:
        raise ValueError("WindStorageReplay-v0 needs data=, such as the path of a wind file")
    if not isinstance(data, WindSeries | ForecastErrors):
        data = read_wind(data, scenario.slot_minutes, **(read_options or {}))
    if isinstance(data, WindSeries):
        data = site_errors(data, scenario.site, lag)
    if round(60 * data.slot_minutes) != round(60 * scenario.slot_minutes):
        raise ValueError(
            f"the data have slots of {data.slot_minutes:g} minutes and the scenario of "
            f"{scenario.slot_minutes:g}; read them with the scenario's slot_minutes"
        )
    return data.split(split, train_fraction)


class WindStorageReplayEnv(WindStorageEnv):
    """`WindStorageEnv` with real errors in their order, so that any agent carries over.

    The scenario's error law is not used. At a gap in the data the run goes on with the next
    error that there is; no error is taken across the gap.

    ## Start and end

    An episode starts at a random slot that leaves room for a week, or at
    `options={"start": slot}`, counted within the split. It is truncated after 672 slots, or at
    the end of the split.

    ## Arguments

    Those of `WindStorageEnv`, and:

    - `data`: a wind file, several, a DataFrame, an array of MW, a `WindSeries` or `ForecastErrors`.
      Errors are in multiples of its own mean wind.
    - `split`: "train" for the first `train_fraction` of the errors, "test" for the rest, or "all".
    - `lag`: use persistence with this lag, even if the data have a forecast. A scenario file from
      `windsched fit` supplies its own choice of forecast, and that forecast's bias.
    - `read_options`: keywords of `read_wind`.
    """

    def __init__(
        self,
        data: ReplayData = None,
        scenario: ScenarioLike = None,
        split: str = "train",
        train_fraction: float = TRAIN_FRACTION,
        lag: int | None = None,
        read_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(scenario, **options)
        self.errors = replay_errors(data, self.scenario, split, train_fraction, lag, read_options)
        self._position = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        options = dict(options or {})
        start = options.pop("start", None)
        if start is not None:
            start = check_count("start", start, 0, len(self.errors) - 1)
        observation, info = super().reset(seed=seed, options=options)
        drawn = int(self.np_random.integers(max(len(self.errors) - EPISODE_SLOTS, 0) + 1))
        self._position = drawn if start is None else start
        return observation, info | {"start": self._position}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, reward, _, _, info = super().step(action)
        self._position += 1
        at_end = self._position == len(self.errors)
        self._started = not at_end
        return observation, reward, False, at_end, info

    def _next_errors(self) -> list[float]:
        return self.errors.values[self._position : self._position + _ERRORS_AT_ONCE].tolist()
