"""`WindStorage-v0` and `WindStorageDiscrete-v0`, in plain Python."""

import math
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from windsched_gym.checks import check_choice
from windsched_gym.dynamics import (
    State,
    StateValues,
    observe,
    python_plant,
    start_state,
    transition,
)
from windsched_gym.envs import spaces
from windsched_gym.envs.common import WindStorageBase
from windsched_gym.envs.options import takes_options_dict
from windsched_gym.processes.base import ErrorProcess
from windsched_gym.processes.prices import price_generator
from windsched_gym.processes.streams import Stream
from windsched_gym.rendering import Renderer
from windsched_gym.scenario import Scenario, ScenarioLike, load_scenario

_array, _FLOAT32 = np.array, np.dtype(np.float32)  # a step is short enough to feel each look-up

Observation = NDArray[np.float32]


class WindStorageEnv(WindStorageBase, gymnasium.Env[Observation, Any]):
    """Schedule conventional power ahead of uncertain wind, with a store to fall back on.

    The operator schedules `demand - wind forecast + offset`. A slot's surplus is
    `(offset + error) τ`. The store absorbs what it can; the rest is discarded, or is made up by
    reserve. The action commits the offset of the slot that starts `lead_slots` later, by default
    the *next* one. The running slot then plays out with the offset that was committed for it,
    and is billed.

    ## Action

    float32 `Box(-1, 1, (1,))`: the offset to commit, over `max_offset`. Values out of range are
    clipped. NaN or another shape raises `ValueError`.

    ## Observation

    | index | value                                                             | range     |
    | ----- | ----------------------------------------------------------------- | --------- |
    | 0     | forecast level (after the committed slots, if no error)/capacity  | 0 to 1    |
    | 1     | level/capacity                                                    | 0 to 1    |
    | 2     | the running slot's offset/max_offset                              | -1 to 1   |
    | 3     | last error/max_offset, clipped                                    | -10 to 10 |
    | 4...  | the other `lead_slots - 1` committed offsets/max_offset, in order | -1 to 1   |
    | next  | log s, if there is volatility and it is observed                  | up to 10  |
    | last  | if the price varies: the price less 1, and the day's sine, cosine |           |

    Both levels read 0 when the capacity is 0. `layout` describes the entries.

    ## Reward

    `-cost / (τ/λ)`, where `cost = discarded + storage_loss + γ reserve + trade`. The trade is the
    price less 1, times the energy of the offset that is committed. `info` holds `cost`, those four
    terms and the new `level` in AWPh, and `error` in AWP. After `reset` it has the same keys, and
    all but `level` are 0.

    ## Start and end

    The level starts uniform on [0, capacity], or at `options={"level": ...}` in AWPh. The offsets
    and the last error start at 0. An episode never terminates; `gym.make` truncates it after 672
    slots. The class also takes the keywords of `gym.make` as one dict, as RLlib gives them.

    Args:
        scenario: A `Scenario`, a dict, a TOML path or a name.
        render_mode: "human", "rgb_array" or "ansi".
        error_process: Gives the errors, in place of the scenario's law.
        **fields: Override fields of the scenario.

    Examples:
        >>> env = gymnasium.make("WindStorage-v0", scenario="small")
        >>> observation, info = env.reset(seed=0, options={"level": 0.025})
        >>> observation.tolist()
        [0.5, 0.5, 0.0, 0.0]
        >>> observation, reward, terminated, truncated, info = env.step([0.25])
        >>> observation[2].item()
        0.25
    """

    metadata = {"render_modes": spaces.RENDER_MODES, "render_fps": 10}  # noqa: RUF012
    _context: tuple[float, ...] = ()
    _prices: Stream | None = None
    _episode_slots = _slots_left = math.inf

    @takes_options_dict
    def __init__(
        self,
        scenario: ScenarioLike = None,
        render_mode: str | None = None,
        *,
        error_process: ErrorProcess | None = None,
        **fields: Any,
    ) -> None:
        super().__init__(load_scenario(scenario, **fields), error_process)
        if render_mode is not None:
            check_choice("render_mode", render_mode, spaces.RENDER_MODES)
        self.render_mode = render_mode
        self.observation_space = self.layout.space()
        self.action_space = spaces.action_space()
        self._state: StateValues = start_state(self.scenario, 0.0)
        self._renderer = Renderer(self.scenario, render_mode) if render_mode else None
        self._shows_process = bool(self._process.features)
        self._is_plain = not (self._shows_process or self._context or self._price_process)
        self._started, self._is_continuous = False, True
        self._start_errors(np.random.default_rng(0))  # so that `observe` works before `reset`

    @property
    def state(self) -> State:
        """The level, the committed offsets and the last error."""
        return State(*self._state)

    @state.setter
    def state(self, state: State) -> None:
        self._state = state

    @property
    def level(self) -> float:
        """The level, in AWPh."""
        return self.state.level

    @level.setter
    def level(self, level: float) -> None:
        self.state = self.state._replace(level=level)

    @property
    def offset(self) -> float:
        """The running slot's offset, in AWP."""
        return self.state.committed[0] * self.scenario.max_offset

    @offset.setter
    def offset(self, offset: float) -> None:
        committed = offset / self.scenario.max_offset, *self.state.committed[1:]
        self.state = self.state._replace(committed=committed)

    @property
    def error(self) -> float:
        """The last error, in AWP."""
        return self.state.error

    @error.setter
    def error(self, error: float) -> None:
        self.state = self.state._replace(error=error)

    @property
    def process_state(self) -> np.ndarray:
        """The state of the error process, as an array of one row."""
        return self._stream.state

    @property
    def price_state(self) -> np.ndarray | None:
        """That of `processes.prices`, as an array of one row. None at a constant price."""
        return None if self._prices is None else self._prices.state

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        level = spaces.requested_level(options, self.scenario)
        super().reset(seed=seed)
        drawn = self.np_random.random() * self.scenario.capacity
        self.state = start_state(self.scenario, drawn if level is None else level)
        self._start_errors(self.np_random)
        self._started, self._slots_left = True, self._episode_slots
        if self._renderer is not None:
            self._renderer.start(self.level, self.price_state)
        return self.observe(), dict.fromkeys(spaces.INFO_KEYS, 0.0) | {"level": self.level}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        # Each call of a method is a few percent of a step, so the usual case makes none.
        try:
            [choice] = action.tolist() if self._is_continuous else [None]
        except (AttributeError, TypeError, ValueError):
            choice = None
        if type(choice) is not float or not -1.0 <= choice <= 1.0:
            choice = self._read_action(action)
        plant, before, stream = self._constants, self._state, self._stream
        error = (stream.upcoming or self._draw_errors()).pop()
        price = 0.0 if self._prices is None else self._next_price(self._prices)
        state, (cost, discarded, reserve, loss, trade) = transition(
            plant, before, choice, error, price
        )
        self._state = state
        info = {
            "cost": cost,
            "discarded": discarded,
            "reserve": reserve,
            "storage_loss": loss,
            "level": state[0],
            "error": error,
            "trade": trade,
        }
        if self._renderer is not None:
            self._renderer.record([*State(*before).committed, choice], info, self.price_state)
        reward = cost * self._reward_per_cost
        if self._is_plain:
            return _array(observe(plant, state), _FLOAT32), reward, False, False, info
        self._slots_left -= 1
        return self.observe(), reward, False, self._slots_left <= 0, info

    def observe(self) -> Observation:
        """Observe the present state, without a step.

        Returns:
            The entries that `layout` describes.
        """
        entries = observe(self._constants, self._state)
        seen = self._stream.seen if self._shows_process else ()
        prices = () if self._prices is None else self._prices.seen
        return _array(entries + seen + prices + self._context, _FLOAT32)

    def render(self) -> Any:
        if self._renderer is None:
            gymnasium.logger.warn("render() draws nothing unless gym.make is given a render_mode")
            return None
        return self._renderer.render()

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def _configure(self, scenario: Scenario) -> None:
        super()._configure(scenario)
        self._constants = python_plant(self._plant)

    def _limit_episodes(self, slots: int | None) -> None:
        if slots is not None:
            self._episode_slots, self._is_plain = slots, False

    def _start_errors(self, rng: np.random.Generator) -> None:
        self._stream = Stream(self._process, self._process.start(rng, 1))
        if (prices := self._price_process) is not None:
            self._price_rng = price_generator(rng)
            self._prices = Stream(prices, prices.start(self._price_rng, 1))

    def _forget_draws(self) -> None:
        if len(self._stream.upcoming) < len(self._stream.block):  # or else they are not its own
            self._stream = Stream(self._process, self._stream.state)
        if self._prices is not None and self._price_process is not None:
            self._price_rng = price_generator(self.np_random)
            self._prices = Stream(self._price_process, self._prices.state)

    def _next_price(self, prices: Stream) -> float:
        prices.upcoming = prices.upcoming or prices.draw(self._price_rng)[::-1]
        return prices.upcoming.pop()

    def _draw_errors(self) -> list[float]:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        states = self._stream.block
        self._stream.upcoming = self._next_errors()[::-1]
        if self._shows_process and self._stream.block is states:
            raise TypeError(
                "errors from an overridden _next_errors cannot be shown as "
                f"{self._process.features[0].name}; give error_process= instead"
            )
        return self._stream.upcoming

    def _next_errors(self) -> list[float]:
        """The errors of the next few slots, in AWP."""
        return self._stream.draw(self.np_random)

    def _carry_over(self, action_factor: float) -> None:
        level, committed, error = self.state
        committed = tuple(min(max(action * action_factor, -1.0), 1.0) for action in committed)
        self.state = State(min(level, self.scenario.capacity), committed, error)
        self._start_errors(self.np_random)
        if self._renderer is not None:
            self._renderer.scenario = self.scenario

    def _read_action(self, action: Any) -> float:
        return min(max(spaces.as_actions(action, (1,)).item(), -1.0), 1.0)


class WindStorageDiscreteEnv(WindStorageEnv):
    """`WindStorageEnv` with `num_offsets` evenly spaced offsets, from -`max_offset` upwards.

    Args:
        scenario: A `Scenario`, a dict, a TOML path or a name.
        render_mode: "human", "rgb_array" or "ansi".
        num_offsets: How many actions there are.
        **fields: `error_process`, and fields of the scenario to override.
    """

    @takes_options_dict
    def __init__(
        self,
        scenario: ScenarioLike = None,
        render_mode: str | None = None,
        num_offsets: int = spaces.DEFAULT_NUM_OFFSETS,
        **fields: Any,
    ) -> None:
        super().__init__(scenario, render_mode, **fields)
        self._choices, self._is_continuous = spaces.discrete_actions(num_offsets), False
        self.action_space = gymnasium.spaces.Discrete(len(self._choices))

    def _read_action(self, action: Any) -> float:
        return float(self._choices[spaces.as_indices(action, (), len(self._choices))])
