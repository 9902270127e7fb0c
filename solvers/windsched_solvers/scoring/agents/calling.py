"""One way to ask for actions, whether the agent has `predict`, is a function or a torch module."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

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


class PlainPredictor(Protocol):
    """Anything whose `predict` takes a batch of observations alone."""

    def predict(self, observations: Any, /) -> Any: ...


Agent = Predictor | PlainPredictor | Callable[[Any], Any]

OWN_LOOP = "score it in your own loop, through windsched.RegretWrapper"
"""The way out of every refusal and doubt, since nothing is imitated there."""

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


class _Way(NamedTuple):
    """How an agent is called: on tensors or arrays, and with which keywords."""

    tensors: bool
    keywords: tuple[str, ...] = ()
    needs_state: bool = False


class Caller:
    """Gives any agent a `predict` that takes and returns NumPy arrays.

    An agent's own `predict` gets those of Stable-Baselines3's keywords that it takes. A torch
    module is given tensors, and anything else arrays. One that refuses its first batch is offered
    the other kind.
    """

    def __init__(self, agent: Agent) -> None:
        if isinstance(agent, type) or not (hasattr(agent, "predict") or callable(agent)):
            hint = (
                "windsched.load_agent takes a name" if isinstance(agent, str) else f"or {OWN_LOOP}"
            )
            with agent_code():
                raise TypeError(
                    "an agent must be an object with predict(observations, ...), a torch module, "
                    f"or a function of a batch of observations, got {agent!r:.80}; {hint}"
                )
        self.agent: Any = agent
        if getattr(agent, "__name__", "") == "predict" and is_sb3(getattr(agent, "__self__", None)):
            self.agent = agent.__self__  # type: ignore[union-attr]
        self._function: Any = getattr(self.agent, "predict", self.agent)
        self._way: _Way | None = None
        has_sde = is_sb3(self.agent) and getattr(self.agent, "use_sde", False)
        self._noise = _FreshNoise(self.agent) if has_sde and hasattr(self.agent, "policy") else None

    def predict(
        self, observations: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        """The agent's actions, unchecked, and its next state."""
        given = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        is_noisy = self._noise is not None and not deterministic
        with self._noise.drawn(episode_start) if self._noise and is_noisy else nullcontext():
            if self._way is None:
                answer = self._first_call(observations, given, len(episode_start))
            else:
                answer = self._call(self._way, observations, given)
        assert self._way is not None
        if self._function is not self.agent and isinstance(answer, tuple) and len(answer) == 2:
            return as_array(answer[0]), answer[1]
        if self._way.needs_state:
            raise ValueError(
                f"the agent's predict must return a pair, (actions, state); or {OWN_LOOP}"
            )
        return as_array(answer), None

    def _first_call(self, observations: Any, given: dict[str, Any], runs: int) -> Any:
        """Find the way to call the agent. Its memory may still be that of another batch."""
        try:
            return self._try_each_way(observations, given)
        except Exception as error:
            if not re.search(rf"\b{runs}\b", str(error)):
                error.add_note(f"It got a batch of {runs}. If it takes one at a time, {OWN_LOOP}.")
                raise
            with suppress(Exception):
                self.agent.reset()
                return self._try_each_way(observations, given)
            raise ValueError(
                f"the agent failed on its first batch, of {runs} new runs ({type(error).__name__}: "
                f"{str(error).strip()}). If it keeps a memory for other runs, clear that or give "
                f"it a reset() that does; if it takes one observation at a time, {OWN_LOOP}"
            ) from error

    def _try_each_way(self, observations: Any, given: dict[str, Any]) -> Any:
        first: Exception | None = None
        for way in self._ways(tuple(given)):
            try:
                answer, self._way = self._call(way, observations, given), way
                return answer
            except Exception as error:
                first = first or error
                if not isinstance(first, AttributeError | TypeError):
                    break
        assert first is not None
        raise first

    def _ways(self, keywords: tuple[str, ...]) -> Iterator["_Way"]:
        tensors = [False, True] if "torch" in sys.modules else [False]
        if self._function is self.agent:
            yield from map(_Way, reversed(tensors) if is_module(self.agent) else tensors)
            return
        try:
            taken = inspect.signature(self._function).parameters
        except ValueError:  # a compiled one may not say
            taken = inspect.signature(lambda **anything: None).parameters
        named = tuple(name for name in keywords if name in taken)
        takes_any = any(each.kind is each.VAR_KEYWORD for each in taken.values())
        for names in dict.fromkeys([keywords if takes_any else named, named]):
            yield from (_Way(tensor, names, "state" in named) for tensor in tensors)

    def _call(self, way: "_Way", observations: Any, given: dict[str, Any]) -> Any:
        function = partial(self._function, **{name: given[name] for name in way.keywords})
        if not way.tensors:
            return function(observations)
        torch = sys.modules["torch"]
        owner: Any = getattr(self.agent, "__self__", self.agent)
        batch, training = torch.as_tensor(observations), []
        if is_module(owner):
            weights = next((p for p in owner.parameters() if p.is_floating_point()), batch)
            batch = batch.to(weights.device, weights.dtype)
            training = [part for part in owner.modules() if part.training]
        try:
            for part in training:  # dropout and batch statistics are for training alone
                part.training = False
            with torch.no_grad():
                return function(batch)
        finally:
            for part in training:
                part.training = True


class _FreshNoise:
    """State-dependent exploration (gSDE), whose noise Stable-Baselines3 draws only in training.

    Each run gets noise of its own, which is drawn anew as often as training draws it.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self._noise: dict[str, Any] = {}
        self._calls = 0

    @contextmanager
    def drawn(self, starts: np.ndarray) -> Iterator[None]:
        """Lend the model this step's noise. It gets its own back afterwards."""
        model = self._model
        actor = getattr(model.policy, "actor", model.policy)
        held = vars(actor.action_dist)
        own, self._calls = dict(held), 0 if np.all(starts) else self._calls
        rollout = model.train_freq.frequency if hasattr(model, "train_freq") else model.n_steps
        if self._calls % (model.sde_sample_freq if model.sde_sample_freq > 0 else rollout):
            held.update(self._noise)
        else:
            actor.reset_noise(len(starts))
        self._noise, self._calls = dict(held), self._calls + 1
        try:
            yield
        finally:
            held.update(own)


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
            f"the agent must return one array of actions and nothing else, got {values!r:.80}; "
            f"or {OWN_LOOP}"
        ) from None


def is_sb3(thing: object) -> bool:
    """Whether `thing` is of a class from Stable-Baselines3, which is not imported to find out."""
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(thing).__mro__)


def is_module(agent: object) -> bool:
    """Whether `agent` is a torch module. torch is not imported to find out."""
    return "torch" in sys.modules and isinstance(agent, sys.modules["torch"].nn.Module)
