"""`WindStorageReplay-v0`: the same system and spaces, driven by real forecast errors."""

from collections.abc import Mapping
from typing import Any

from windsched_gym import EPISODE_SLOTS
from windsched_gym.advice import worded
from windsched_gym.checks import check_count
from windsched_gym.envs.options import takes_options_dict
from windsched_gym.envs.single import Observation, WindStorageEnv
from windsched_gym.processes.base import ErrorProcess
from windsched_gym.processes.replay import POSITION, ReplayErrors
from windsched_gym.processes.streams import Stream
from windsched_gym.scenario import Scenario, ScenarioLike, load_scenario
from windsched_gym.wind import ForecastErrors, WindSeries, WindSource
from windsched_gym.wind.forecast import TRAIN_FRACTION
from windsched_gym.wind.options import READ_OPTIONS
from windsched_gym.wind.site import read_at_site, site_errors

ReplayData = WindSource | WindSeries | ForecastErrors | None

_NOT_FIELDS = ("render_mode", "error_process")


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
    with worded(nested=READ_OPTIONS):
        if not isinstance(data, WindSeries | ForecastErrors):
            data = read_at_site(data, scenario.site, scenario.slot_minutes, read_options)
        if isinstance(data, WindSeries):
            data = site_errors(data, scenario.site, lag)
    _check_slot(data, scenario)
    return data.split(split, train_fraction)


def replay_process(
    errors: ForecastErrors, scenario: Scenario, slots: int, given: ErrorProcess | None
) -> ReplayErrors:
    """The process that replays `errors` in episodes of `slots`. None other may be `given`."""
    if given is not None:
        raise ValueError("a replay takes its errors from data=; leave out error_process")
    _check_slot(errors, scenario)
    return ReplayErrors(scenario, errors.values, slots)


def _check_slot(errors: ForecastErrors, scenario: Scenario) -> None:
    if round(60 * errors.slot_minutes) != round(60 * scenario.slot_minutes):
        raise ValueError(
            f"the data have slots of {errors.slot_minutes:g} minutes and the scenario of "
            f"{scenario.slot_minutes:g}; read them with the scenario's slot_minutes"
        )


class WindStorageReplayEnv(WindStorageEnv):
    """`WindStorageEnv` with real errors in their order, so that any agent carries over.

    The scenario's error law draws nothing. Volatility, if it has any, follows the real errors.
    At a gap in the data the run goes on with the next error that there is. No error is taken
    across the gap.

    An episode starts at a random slot that leaves room for a week, or at
    `options={"start": slot}`, counted within the split. It is truncated after 672 slots, or at
    the end of the split.

    Args:
        data: A wind file, several, a DataFrame, an array of MW, a `WindSeries` or
            `ForecastErrors`. Errors are in multiples of its own mean wind.
        scenario: A `Scenario`, a dict, a TOML path or a name. A file from `windsched fit` supplies
            its own choice of forecast, and that forecast's bias.
        split: "train" for the earlier errors, "test" for the rest, or "all".
        train_fraction: The share of the errors that "train" has.
        lag: Use persistence with this lag, even if the data have a forecast.
        read_options: Keywords of `read_wind`, over those that a fitted scenario remembers.
        **options: `render_mode`, and fields of the scenario to override.
    """

    @takes_options_dict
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
        own = {name: options.pop(name) for name in _NOT_FIELDS if name in options}
        scenario = load_scenario(scenario, **options)
        self.errors = replay_errors(data, scenario, split, train_fraction, lag, read_options)
        super().__init__(scenario, **own)
        self._start = self._position = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        options = dict(options or {})
        start = options.pop("start", None)
        if start is not None:
            start = check_count("start", start, 0, len(self.errors) - 1)
        observation, info = super().reset(seed=seed, options=options)
        self._start = int(self.process_state[0, POSITION]) if start is None else start
        self._go_to(self._start)
        return observation, info | {"start": self._start}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, reward, _, truncated, info = super().step(action)
        self._position += 1
        at_end = self._position == len(self.errors)
        self._started = not at_end
        info["start"] = self._start
        return observation, reward, False, truncated or at_end, info

    def _make_process(self, scenario: Scenario) -> ErrorProcess:
        return replay_process(self.errors, scenario, EPISODE_SLOTS, self.error_process)

    def _carry_over(self, action_factor: float) -> None:
        super()._carry_over(action_factor)
        self._go_to(self._position)

    def _go_to(self, position: int) -> None:
        state = self.process_state.copy()
        state[0, POSITION] = self._position = position
        self._stream = Stream(self._process, state)
