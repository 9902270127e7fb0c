"""One way to ask for actions, whether the agent has `predict`, is a function or a torch module."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(
        self,
        observations: Any,
        /,
        state: Any = ...,
        episode_start: Any = ...,
        deterministic: bool = ...,
    ) -> tuple[Any, Any]: ...


Agent = Predictor | Callable[[Any], Any]


_AGENT_NOTE = "This error came from the agent."


@contextmanager
def agent_code() -> Iterator[None]:
    """Mark whatever is raised here as the agent's doing, for `is_from_agent`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if not is_from_agent(error):
            error.add_note(_AGENT_NOTE)
        raise


def is_from_agent(error: BaseException) -> bool:
    """Whether `error` came from an agent's own code, and not from the solver or the scoring."""
    return _AGENT_NOTE in getattr(error, "__notes__", ())


class Caller:
    """Gives any agent a `predict` that takes and returns NumPy arrays.

    A torch module is given tensors, and a function arrays. One that refuses its first batch is
    offered the other kind.
    """

    def __init__(self, agent: Agent) -> None:
        if isinstance(agent, type) or not (hasattr(agent, "predict") or callable(agent)):
            hint = "; windsched.load_agent takes a name" if isinstance(agent, str) else ""
            with agent_code():
                raise TypeError(
                    "an agent must be an object with predict(observations, ...), a torch module, "
                    f"or a function of a batch of observations, got {agent!r:.80}{hint}"
                )
        self.agent: Any = agent
        if getattr(agent, "__name__", "") == "predict" and is_sb3(getattr(agent, "__self__", None)):
            self.agent = agent.__self__  # type: ignore[union-attr]
        self._call: Callable[[Any], Any] | None = None

    def predict(
        self, observations: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """The agent's actions, unchecked, and its next state."""
        if hasattr(self.agent, "predict"):
            answer = self.agent.predict(
                observations, state=state, episode_start=episode_start, deterministic=deterministic
            )
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise ValueError("the agent's predict must return a pair: (actions, state)")
            return as_array(answer[0]), answer[1]
        answer = self._call(observations) if self._call else self._first_call(observations)
        return as_array(answer), None

    def _first_call(self, observations: Any) -> Any:
        usual, other = self.agent, self._call_with_tensor
        if _is_module(self.agent):
            usual, other = other, usual
        try:
            answer, self._call = usual(observations), usual
        except (AttributeError, TypeError) as error:
            if "torch" not in sys.modules:
                raise
            try:
                answer, self._call = other(observations), other
            except Exception:
                raise error from None
        return answer

    def _call_with_tensor(self, observations: Any) -> Any:
        torch = sys.modules["torch"]
        owner: Any = getattr(self.agent, "__self__", self.agent)
        batch, training = torch.as_tensor(observations), []
        if _is_module(owner):
            weights = next((p for p in owner.parameters() if p.is_floating_point()), batch)
            batch = batch.to(weights.device, weights.dtype)
            training = [part for part in owner.modules() if part.training]
        try:
            for part in training:  # dropout and batch statistics are for training alone
                part.training = False
            with torch.no_grad():
                return self.agent(batch)
        finally:
            for part in training:
                part.training = True


def as_array(values: Any) -> np.ndarray:
    """`values` as an array, even if they are a tensor with a gradient or on another device."""
    torch = sys.modules.get("torch")
    if torch and isinstance(values, torch.Tensor):
        values = values.detach().cpu()
        return (values.float() if values.dtype == torch.bfloat16 else values).numpy()
    try:
        return np.asarray(values)
    except (RuntimeError, ValueError):
        raise ValueError(
            f"the agent must return one array of actions and nothing else, got {values!r:.80}"
        ) from None


def is_sb3(thing: object) -> bool:
    """Whether `thing` is of a class from Stable-Baselines3, which is not imported to find out."""
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(thing).__mro__)


def _is_module(agent: object) -> bool:
    return "torch" in sys.modules and isinstance(agent, sys.modules["torch"].nn.Module)
