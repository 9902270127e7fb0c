"""A Stable-Baselines3 callback that logs the gap to the optimum during your own training."""

from windsched_gym import ScenarioLike, load_scenario
from windsched_gym.checks import check_count
from windsched_gym.extras import require_extra
from windsched_solvers import Evaluation, evaluate
from windsched_solvers.scoring.actors import Actor
from windsched_solvers.scoring.agents.suitability import choose_scenario

require_extra("rl", "stable_baselines3")

from stable_baselines3.common.callbacks import BaseCallback  # noqa: E402


class GapCallback(BaseCallback):
    """Scores the policy `every` so many environment steps, and when training ends.

    It logs `eval/gap`, `eval/gap_low`, `eval/gap_high` and `eval/cost`, and keeps each score in
    `history` by its step. The model acts through the wrappers that it trains under. Training's
    own random numbers are left untouched.

    Args:
        scenario: The default is the training environment's own.
        every: Environment steps between scores.
        seed: The seed of every score.
        max_steps: The most slots scored each time. More gives a narrower interval.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> from windsched_gym.envs.sb3 import WindStorageVecEnv
        >>> callback = GapCallback()
        >>> model = PPO("MlpPolicy", WindStorageVecEnv(8, "small"), n_steps=8, seed=0)
        >>> model = model.learn(64, callback)
        >>> list(callback.history)
        [64]
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        every: int = 50_000,
        *,
        seed: int = 0,
        max_steps: int = 130_000,
    ) -> None:
        super().__init__()
        self.history: dict[int, Evaluation] = {}
        self._scenario = None if scenario is None else load_scenario(scenario)
        self._every = check_count("every", every)
        self._seed, self._max_steps = seed, max_steps
        self._due = 0

    def _on_training_start(self) -> None:
        self._scenario = choose_scenario(self.model, self._scenario)[0]
        Actor(self.model, scenario=self._scenario)  # refuse before training, not in the middle
        self._due = self.num_timesteps + self._every

    def _on_step(self) -> bool:
        if self.num_timesteps >= self._due:
            self._due += self._every * (1 + (self.num_timesteps - self._due) // self._every)
            self._score()
        return True

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        score = evaluate(self.model, self._scenario, self._seed, max_steps=self._max_steps)
        self.history[self.num_timesteps] = score
        self.logger.record("eval/cost", score.cost)
        if score.gap_interval is not None:
            self.logger.record("eval/gap", score.gap)
            self.logger.record("eval/gap_low", score.gap_interval[0])
            self.logger.record("eval/gap_high", score.gap_interval[1])
        self.logger.dump(self.num_timesteps)
