"""A short run of the user's real wrappers, to see whether the stages imitate them rightly.

The real stack is driven with random actions while the system at its bottom is watched. The stages
then get the same run, between two others. They must show what the stack showed, and commit what it
committed, in one slot a step. A wrapper that has a memory, draws random numbers, mixes the copies
or reads the environment fails that, whatever its class.
"""

import copy
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from types import FunctionType
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete

from windsched_gym import EPISODE_SLOTS
from windsched_gym.envs.single import WindStorageEnv
from windsched_gym.envs.spaces import discrete_actions
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_solvers.scoring.agents.calling import OWN_LOOP, is_sb3
from windsched_solvers.scoring.agents.randomness import AgentRandomness
from windsched_solvers.scoring.agents.snapshot import TOO_LARGE, Snapshot, is_users
from windsched_solvers.scoring.agents.stages import (
    Stage,
    act_through,
    arrays_in,
    observe_through,
    row_of,
    stack,
)
from windsched_solvers.scoring.agents.wrappers import single_space, stage_for

_SHORT_RUN, _MOST_HELD = 24, 12
# These would write files or open windows, and change nothing that an agent meets.
_RECORDERS = {
    *("Monitor", "VecMonitor", "RecordVideo", "VecVideoRecorder", "RenderCollection"),
    *("HumanRendering", "NumpyToTorch", "NumpyToJax", "ArrayConversion"),
}


class _Recording(NamedTuple):
    """By step, for the first copy: the two ends of the stack. `slots` counts the system's steps."""

    raw: list[np.ndarray]
    seen: list[Any]
    actions: list[Any]
    committed: list[float]
    slots: list[int]


def imitate(layers: Sequence[Any]) -> tuple[list[Stage], list[str]]:
    """The stages for `layers`, outermost first, and any doubt. A wrong imitation is refused."""
    snapshot = Snapshot(list(layers), lambda thing: type(thing).__name__ in ("Meter", "Budget"))
    with _probing(snapshot):
        stages = [stage_for(*pair) for pair in pairwise(layers)]
    if not isinstance(layers[-1], WindStorageEnv | WindStorageVectorEnv):
        name = type(layers[-1]).__name__
        return stages, [f"The wrappers could not be tried on {name}. To be sure, {OWN_LOOP}."]
    if not snapshot.is_whole:
        return stages, [f"The wrappers are {TOO_LARGE}, so none was made. To be sure, {OWN_LOOP}."]

    def fault(first: int, slots: int) -> str | None:
        with _probing(snapshot):
            _prepare(snapshot, layers)
            run = _run(layers[first], layers[-1], slots)
        with _probing(snapshot):
            return _difference(stages[first:], run, layers[first], layers[-1])

    # The user's own code may act only now and then, so it gets a whole episode.
    own = next((i for i, layer in enumerate(layers) if _runs_users_code(layer)), None)
    for first, slots in [(0, _SHORT_RUN), *([] if own is None else [(own, EPISODE_SLOTS)])]:
        try:
            if fault(first, slots):
                inwards_out = ((i, fault(i, slots)) for i in reversed(range(first, len(layers))))
                found = next(((i, why) for i, why in inwards_out if why), (first, "varies"))
                break
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return stages, [f"The wrappers failed in a probe ({cause}). To be sure, {OWN_LOOP}."]
    else:
        return stages, []
    raise ValueError(
        f"what {type(layers[found[0]]).__name__} does cannot be repeated for many runs at once: in "
        f"a probe it {found[1]}. It may have a memory, draw random numbers or read the "
        f"environment; {OWN_LOOP}"
    )


@contextmanager
def _probing(snapshot: Snapshot) -> Iterator[None]:
    with snapshot.probing(), AgentRandomness(0).in_use(), warnings.catch_warnings(action="ignore"):
        yield


def _runs_users_code(layer: Any) -> bool:
    given = [each for each in vars(layer).values() if isinstance(each, FunctionType)]
    return is_users(type(layer)) or any(map(is_users, given))


def _prepare(snapshot: Snapshot, layers: Sequence[Any]) -> None:
    """Join the layers where one is a stand-in, freeze statistics, and record nothing."""
    for outer, inner in pairwise(layers):
        vars(outer).update({name: inner for name in ("env", "venv") if name in vars(outer)})
    for each in snapshot.objects:
        if isinstance(each, WindStorageEnv | WindStorageVectorEnv):
            vars(each).update(_renderer=None, _renderers=())
        elif isinstance(each, gymnasium.Env | gymnasium.vector.VectorEnv) or is_sb3(each):
            held = getattr(each, "__dict__", {})
            if "obs_rms" in held:
                held.update(training=False, _update_running_mean=False)
            if type(each).__name__ in _RECORDERS and not is_users(type(each)):
                for name in ("reset", "step_wait" if "venv" in held else "step"):
                    held[name] = _passed_on(held.get("venv") or held["env"], name)


def _passed_on(inner: Any, name: str) -> Callable[..., Any]:
    return lambda *args, **kwargs: getattr(inner, name)(*args, **kwargs)


def _run(top: Any, system: Any, slots: int) -> _Recording:
    """Drive `top` for that many steps, or to the end of its first episode."""
    steps: list[tuple[Any, ...]] = []
    latest = _watch(system)
    copies = None if isinstance(top, gymnasium.Env) else top.num_envs
    space, rng = copy.deepcopy(single_space(top, "action")), np.random.default_rng(0)
    space.seed(0)
    if is_vec_env := bool(copies and is_sb3(top)):
        system.np_random = np.random.default_rng(0)
    seen, held = top.reset() if is_vec_env else top.reset(seed=0)[0], 0
    for _ in range(slots):
        if not held:  # holding an action takes the level to its ends
            action, held = space.sample(), int(rng.integers(1, _MOST_HELD))
        raw, first = latest["raw"], row_of(seen if copies else stack([seen]), 0)
        held, latest["slots"] = held - 1, 0
        seen, _, *ends, _ = top.step(stack([action] * copies) if copies else copy.deepcopy(action))
        if not (np.any(ends) and steps):  # an autoreset may have wiped out what was committed
            steps.append((raw, first, action, latest["committed"], latest["slots"]))
        if np.any(ends):
            break
    return _Recording(*map(list, zip(*steps, strict=True)))


def _watch(system: Any) -> dict[str, Any]:
    """Keeps what the first copy's state shows and holds, whatever a subclass makes of it."""
    latest: dict[str, Any] = {"slots": 0, "committed": np.nan}

    def watched(method: Callable[..., Any], slots: int) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            result = method(*args, **kwargs)
            if isinstance(system, WindStorageEnv):
                raw, committed = WindStorageEnv.observe(system), system.state.committed[-1]
            else:
                raw, committed = WindStorageVectorEnv._observe(system)[0], system.states[-1, 0]
            latest.update(raw=raw, slots=latest["slots"] + slots)
            latest.update({"committed": committed} if slots else {})
            return result

        return call

    system.reset, system.step = watched(system.reset, 0), watched(system.step, 1)
    return latest


def _difference(stages: Sequence[Stage], run: _Recording, top: Any, system: Any) -> str | None:
    """How the real stack differed from the stages, if it did."""
    if set(run.slots) != {1}:
        return "did not run one slot in each step"
    # The batch is not of the stack's own size, and the other rows are from other times.
    rows, steps = 4 if getattr(top, "num_envs", 1) == 3 else 3, len(run.raw)
    times = (np.arange(steps)[:, None] + (np.arange(rows) - 1) * (1 + steps // 3)) % steps
    raw, memories = np.array(run.raw)[times], [None] * len(stages)
    space = single_space(system, "action")
    try:
        seen = [
            row_of(observe_through(stages, raw[step], memories, np.full(rows, not step)), 1)
            for step in range(steps)
        ]
        actions = act_through(stages, np.array(run.actions)[times.ravel()])[1::rows]
        if isinstance(space, Discrete):
            actions = discrete_actions(int(space.n))[actions]
        if not _same(stack(seen), stack(run.seen)):
            return "showed other observations than its imitation"
        if not _same(np.ravel(actions).clip(-1, 1), np.array(run.committed)):
            return "passed on other actions than its imitation"
    except Exception as error:
        return f"failed on a batch of another size ({type(error).__name__}: {error})"
    return None


def _same(ours: Any, real: Any) -> bool:
    pairs = zip(arrays_in(ours), arrays_in(real), strict=True)
    return all(a.shape == b.shape and np.allclose(a, b, 1e-4, 1e-5, True) for a, b in pairs)
