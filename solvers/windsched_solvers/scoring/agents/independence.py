"""A probe of whether an agent treats the rows of a batch as separate runs, as scoring assumes.

The agent acts for a few slots, and is put back as it was. It then acts again with some rows
changed, in a smaller batch, and with other random numbers. The rows that stayed must get the same
actions from the first two, and must not move in step under the third. Nor may they
follow an environment that the agent holds.
"""

import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from windsched_gym.arrays import Floats
from windsched_gym.envs.common import WindStorageBase
from windsched_solvers.policies.base import BuiltInPolicy
from windsched_solvers.scoring.agents.calling import OWN_LOOP, Caller, is_sb3
from windsched_solvers.scoring.agents.randomness import AgentRandomness
from windsched_solvers.scoring.agents.snapshot import TOO_LARGE, Snapshot
from windsched_solvers.scoring.agents.stages import Stage
from windsched_solvers.scoring.states import of_each

Act = Callable[[np.ndarray], Floats]

SLOTS = 4
_ROUNDING, _SLIGHT = 1e-5, 0.01  # in actions, which run from -1 to 1

SHARED_DRAWS = (
    "The agent's runs move together, as when one random draw serves a whole batch. So the interval "
    "comes from how the cost varies over time, and does not cover a draw that is made only once. "
    f"For separate runs, {OWN_LOOP}."
)


class Finding(NamedTuple):
    """What to tell the user, and whether the runs cannot be taken as independent."""

    notes: tuple[str, ...] = ()
    are_linked: bool = False


class _Response(NamedTuple):
    """Actions by slot and row, and a mark of where the generators stood before and after."""

    actions: Floats
    before: bytes
    after: bytes


def probe_rows(
    caller: Caller, start: Callable[[bool], Act], seen: np.ndarray, deterministic: bool
) -> Finding:
    """Refuse an agent whose action for one run depends on the others, and find lesser links.

    Args:
        caller: Holds the agent, which is left as it was.
        start: Given `deterministic`, starts new runs of the agent.
        seen: Observations by slot and row.
        deterministic: How the agent will be scored.
    """
    if isinstance(caller.agent, BuiltInPolicy):
        return Finding()
    snapshot, half = snapshot_of(caller), seen.shape[1] // 2
    if not snapshot.is_whole:
        return Finding((_UNCHECKED.format(f"is {TOO_LARGE}"),))
    seen = seen[:, np.arange(seen.shape[1]) % half]  # each row has a twin

    systems = [each for each in snapshot.objects if isinstance(each, WindStorageBase)]

    def run(
        batches: np.ndarray, seed: int = 0, deterministic: bool = deterministic, moved: bool = False
    ) -> _Response:
        randomness = AgentRandomness(seed)
        sources = [*snapshot.sources, *randomness.sources().values()]
        with snapshot.probing(), randomness.in_use():
            for i, source in enumerate(snapshot.sources):
                source.seed(1000 * seed + i)
            for system in systems if moved else ():
                _move_level(system)
            act, before = start(deterministic), _mark(sources)
            actions = np.array([act(batch.copy())[:, 0] for batch in batches]).clip(-1, 1)
            return _Response(actions, before, _mark(sources))

    try:
        first = run(seen)
        draws = first.before != first.after
        other = run(seen, seed=1) if draws else first
        effect = _effect_of_other_rows(run, seen, first, other)
        peeks = bool(systems) and _differ(run(seen, moved=True), first)
        if (peeks or effect > _ROUNDING) and _differ(run(seen), first):
            return Finding((_UNCHECKED.format(_NOT_PUT_BACK),))
        is_frozen = not (deterministic or draws) and _differ(run(seen, deterministic=True), first)
    except Exception as error:  # if it fails in the real runs too, that is the better message
        cause = f"failed in a probe ({type(error).__name__}: {error})"
        return Finding((_UNCHECKED.format(cause),))
    if peeks:
        raise ValueError(
            "the agent reads an environment of its own, which stands still while it is scored; "
            f"let it act on its observations alone, or {OWN_LOOP}"
        )
    if effect > _SLIGHT:
        raise ValueError(f"{_MIXES.format(effect)}; give it a memory for each row, or {OWN_LOOP}")
    if effect > _ROUNDING:
        return Finding((f"In a probe, {_MIXES.format(effect)}. To be sure, {OWN_LOOP}.",), True)
    if is_frozen:
        return Finding((_FROZEN,))
    return Finding(are_linked=_move_together(other.actions - first.actions))


def snapshot_of(agent: Any) -> Snapshot:
    """All that an agent may change as it acts."""
    return Snapshot(agent, _is_fixed)


def _effect_of_other_rows(
    run: Callable[[np.ndarray], _Response], seen: np.ndarray, first: _Response, reseeded: _Response
) -> float:
    """The most that a row's action moves when only the other rows, or their number, change."""
    kept: Any = np.random.default_rng(0).random(seen.shape[1]) < 0.5
    kept[[0, -1]] = False
    lowest = seen[:, [seen[0, :, 0].argmin()]]
    changed = run(np.where(kept[:, None], seen, lowest))
    moves = (changed.actions - first.actions)[:, kept]
    if changed.after != first.after:  # other rows took other draws, so the noise differs too
        noise = np.mean((reseeded.actions - first.actions)[:, kept] ** 2)
        return float(abs(moves).max()) if np.mean(moves**2) > 3 * noise else 0.0
    effect = float(abs(moves).max())
    if effect > _ROUNDING or first.before != first.after:
        return effect
    try:
        moves = run(seen[:, :29]).actions - run(seen[:, :52]).actions[:, :29]
    except Exception:  # it may keep a memory of a fixed size
        return effect
    # Arithmetic differs a little with the size of a batch, and that can tip a discrete choice.
    size = float(np.quantile(abs(moves), 0.95))
    return size if size > _SLIGHT else effect


def _move_together(moves: Floats) -> bool:
    """Whether other random numbers move each row just as they move its twin."""
    rows, twins = np.split(moves[:, : moves.shape[1] // 2 * 2], 2, axis=1)
    moved = abs(rows) > _ROUNDING
    return bool(moved.sum() >= 16 and np.mean(abs(rows - twins)[moved] <= _ROUNDING) > 0.9)


def _differ(first: _Response, second: _Response) -> bool:
    return bool(abs(first.actions - second.actions).max() > _ROUNDING)


def _move_level(system: Any) -> None:
    capacity = np.array([each.capacity for each in of_each(system, "scenario")])
    level = (system.level + 0.37 * capacity) % (capacity + 1e-300)
    if hasattr(system, "set_attr"):
        system.set_attr("level", level.tolist())
    else:
        system.level = level.item()


def _mark(sources: list[Any]) -> bytes:
    states = (source.get_state() for source in sources)
    return pickle.dumps([state.numpy() if hasattr(state, "numpy") else state for state in states])


def _is_fixed(thing: Any) -> bool:
    is_training = is_sb3(thing) and hasattr(type(thing), "step_wait")
    return is_training or isinstance(thing, BuiltInPolicy | Stage)


_MIXES = (
    "the agent's action for one run moved by {:.2g} when only the other runs in the batch changed, "
    "as when they share a memory, are read as one sequence, or meet a module in training mode"
)
_UNCHECKED = (
    "The agent {}, so it could not be checked that it keeps the runs of a batch apart. To be sure, "
    f"{OWN_LOOP}."
)
_NOT_PUT_BACK = (
    "acted differently when a probe was repeated. It has a memory or a source of random numbers "
    "that could not be put back"
)
_FROZEN = (
    "With deterministic=False the agent acts differently, but draws no random numbers. So its "
    "noise seems to be one frozen draw, and the score is for that draw alone. For fresh noise, "
    f"{OWN_LOOP}."
)
