"""Gymnasium's `call`, `get_attr` and `set_attr`, for copies that are columns of one array."""

from typing import Any

import numpy as np

from windsched_gym import lanes
from windsched_gym.dynamics import State

_ROWS = {"level": lanes.LEVEL_ROW, "error": lanes.ERROR_ROW, "offset": lanes.FIRST_ACTION_ROW}
_SHARED = "scenario", "family"
_USE_SYNC = 'for that, make separate copies with vectorization_mode="sync"'


class CopyAttributes:
    """Lets a native vector environment answer for each copy, as `SyncVectorEnv` does."""

    _added: dict[str, tuple[Any, ...]] = {}  # noqa: RUF012  (replaced, never changed)

    def call(self: Any, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Ask each copy for an attribute, or to `render` or `observe`.

        Args:
            name: As the single environment has it.
            *args: Passed to a method.
            **kwargs: Passed to a method.

        Returns:
            An answer for each copy.
        """
        if name in self._added:
            return tuple(v(*args, **kwargs) if callable(v) else v for v in self._added[name])
        if name == "render":
            return self.render(*args, **kwargs) or (None,) * self.num_envs
        if name == "observe":
            return tuple(self._observe(*args, **kwargs))
        if name in _ROWS:
            return tuple(getattr(self, name).tolist())
        if name == "process_state":
            return tuple(self.process_state[:, None])
        if name == "price_state":
            return tuple(map(self._price_row, range(self.num_envs)))
        if name == "state":
            return tuple(State(level, tuple(rest), e) for level, e, *rest in self.states.T.tolist())
        value = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        if callable(value):
            raise ValueError(f"the copies cannot {name}() one by one; {_USE_SYNC}")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each copy.

        Args:
            name: As the single environment has it, such as `level` or `scenario`.

        Returns:
            A value for each copy.
        """
        return self.call(name)

    def set_attr(self: Any, name: str, values: Any) -> None:
        """Set each copy's `level`, `offset` or `error`, a new name, or the system of all.

        Args:
            name: The attribute. The system is `scenario`, or `family`.
            values: A list or tuple with a value for each copy, or one value for all.
        """
        values = tuple(values) if isinstance(values, list | tuple) else (values,) * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(f"give one value, or {self.num_envs}; got {len(values)} for {name}")
        if name in _ROWS:
            unit = self._scenario.max_offset if name == "offset" else 1.0
            self.states = self.states.copy()
            self.states[_ROWS[name]] = np.array(values, np.float64) / unit
        elif name in _SHARED and hasattr(type(self), name) and values == values[:1] * len(values):
            setattr(self, name, values[0])
        elif name == "state" or hasattr(type(self), name) or name in vars(self):
            raise ValueError(f"{name} cannot be set copy by copy; {_USE_SYNC}")
        else:
            self._added = self._added | {name: values}
