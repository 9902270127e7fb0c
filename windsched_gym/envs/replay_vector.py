"""The native vector form of `WindStorageReplay-v0`."""

from typing import Any

from windsched_gym.envs.replay import ReplayData, replay_errors, replay_process
from windsched_gym.envs.vector import WindStorageDiscreteVectorEnv, WindStorageVectorEnv
from windsched_gym.processes.base import ErrorProcess
from windsched_gym.scenario import Scenario, ScenarioLike
from windsched_gym.wind import ForecastErrors

_REPLAY_OPTIONS = ("split", "train_fraction", "lag", "read_options")


class WindStorageReplayVectorEnv(WindStorageVectorEnv):
    """`num_envs` copies of `WindStorageReplayEnv`, each from a random slot of its own.

    Every start leaves room for a whole episode, so an episode is never longer than the split.

    Args:
        num_envs: How many copies.
        scenario: A `Scenario`, a dict, a TOML path or a name.
        data: The wind, as for `WindStorageReplayEnv`.
        **options: The other keywords of `WindStorageReplayEnv` and of `WindStorageVectorEnv`.
    """

    errors: ForecastErrors

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = None,
        data: ReplayData = None,
        **options: Any,
    ) -> None:
        own = {name: options.pop(name) for name in _REPLAY_OPTIONS if name in options}
        self._unread: dict[str, Any] = {"data": data, **own}
        super().__init__(num_envs, scenario, **options)

    def _make_process(self, scenario: Scenario) -> ErrorProcess:
        if self._unread:  # reading needs the scenario, which is first known here
            self.errors, self._unread = replay_errors(scenario=scenario, **self._unread), {}
        slots = min(self.max_episode_steps or len(self.errors), len(self.errors))
        self.max_episode_steps = slots
        return replay_process(self.errors, scenario, slots, self.error_process)


class DiscreteReplayVectorEnv(WindStorageReplayVectorEnv, WindStorageDiscreteVectorEnv):
    """Real errors, with the actions of `WindStorageDiscrete-v0`."""
