"""Any agent's runs as a Minari dataset, for offline reinforcement learning."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from windsched_bench.agents.loading import AgentLike, load_agent
from windsched_gym import EPISODE_SLOTS, Scenario, ScenarioLike
from windsched_gym.checks import check_count
from windsched_gym.envs.spaces import INFO_KEYS
from windsched_gym.envs.vector import WindStorageVectorEnv
from windsched_gym.extras import require_extra
from windsched_gym.files import PathLike, naming_os_errors
from windsched_solvers import ConvergenceError, make_policy
from windsched_solvers.scoring.actors import Actor
from windsched_solvers.scoring.agents.suitability import choose_scenario

MAX_EPISODES = 10_000
_REFERENCE_EPISODES = 2000
_EPISODE_OVERHEAD = 40_000
"""The bytes that HDF5 adds to the numbers of an episode, with a margin."""
_ROOT_VARIABLE = "MINARI_DATASETS_PATH"


def export_minari(
    agent: AgentLike,
    dataset_id: str,
    scenario: ScenarioLike = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    root: PathLike | None = None,
    algorithm_name: str | None = None,
    normalisation: PathLike | None = None,
) -> Path:
    """Record week-long episodes of `WindStorage-v0`, and return the dataset's folder.

    A discrete agent's actions are stored as the continuous ones that they stand for. The dataset
    appears whole or not at all, and never replaces another. Its reference scores, for
    `minari.get_normalized_score`, are the mean returns of random actions (0) and of the optimal
    policy (1).

    Args:
        agent: An agent, or any name or file that `load_agent` takes.
        dataset_id: Such as "windsched/optimal-v0", for `minari.load_dataset`.
        scenario: The default is the one that the agent records, or else `paper`.
        episodes: How many to record.
        seed: Decides the errors, and the draws of a stochastic agent.
        root: The folder of all datasets. The default is Minari's own.
        algorithm_name: Stored with the dataset. The default is the agent's name, if it has one.
        normalisation: For a Stable-Baselines3 zip, the file from `VecNormalize.save`.

    Returns:
        The dataset's folder.
    """
    require_extra("offline", "minari", "h5py", "PIL")
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    try:
        namespace = parse_dataset_id(dataset_id)[0]
    except (TypeError, ValueError):
        raise ValueError(f"dataset id must be like windsched/name-v0, got {dataset_id!r}") from None
    root = Path(get_dataset_path() if root is None else root)
    target = root / dataset_id
    if target.exists():
        raise FileExistsError(f"{target} exists already; choose another name or version")
    episodes, seed = (
        check_count("episodes", episodes, 1, MAX_EPISODES),
        check_count("seed", seed, 0),
    )
    if algorithm_name is None:
        algorithm_name = Path(agent).name if isinstance(agent, str | os.PathLike) else "unnamed"
    loaded = load_agent(agent, scenario, normalisation)
    scenario = choose_scenario(loaded, scenario)[0]
    actor, env = (
        Actor(loaded, scenario=scenario, seed=seed),
        WindStorageVectorEnv(episodes, scenario),
    )
    with actor.seeded():
        buffers = [EpisodeBuffer(id=i, **each) for i, each in enumerate(_record(actor, env, seed))]
    for note in actor.notes:
        warnings.warn(note, stacklevel=2)
    about = f"Runs of {algorithm_name} in WindStorage-v0 with seed {seed}."
    references = _reference_scores(scenario)
    spec = gymnasium.make("WindStorage-v0", **scenario.to_dict()).spec

    root.mkdir(parents=True, exist_ok=True)
    with (
        naming_os_errors(target),
        tempfile.TemporaryDirectory(prefix=".partial", dir=root) as staging,
    ):
        _check_room(staging, buffers)
        with _datasets_in(staging), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "`(author|author_email|code_permalink)` is set to")
            minari.create_dataset_from_buffers(
                dataset_id,
                buffers,
                env=spec,
                eval_env=spec,
                algorithm_name=algorithm_name,
                description=" ".join([about, *actor.notes]),
                data_format="hdf5",
                **references,
            )
        with _datasets_in(root):
            if namespace and namespace not in list_local_namespaces():
                create_namespace(namespace)
        (Path(staging) / dataset_id).rename(target)
    return target


def _check_room(folder: str, buffers: list[Any]) -> None:
    """Write as much as the dataset will take. HDF5 crashes the process if a write of its fails."""
    first = buffers[0]
    arrays = first.observations, first.actions, first.rewards, *first.infos.values()
    episode = os.urandom(int(1.1 * sum(array.nbytes for array in arrays)) + _EPISODE_OVERHEAD)
    with tempfile.TemporaryFile(dir=folder) as filler:
        filler.writelines([episode] * len(buffers))


def _reference_scores(scenario: Scenario) -> dict[str, float]:
    """Mean returns of an episode, from one seed so that all datasets of a scenario share them."""
    try:
        optimal = Actor(make_policy("optimal", scenario))
    except (ConvergenceError, ValueError) as error:
        warnings.warn(f"The dataset has no reference scores, since {error}", stacklevel=3)
        return {}
    env, rng = WindStorageVectorEnv(_REFERENCE_EPISODES, scenario), np.random.default_rng(1)

    def mean_return(act: Callable[[np.ndarray], np.ndarray]) -> float:
        seen, total = env.reset(seed=0)[0], 0.0
        for _ in range(EPISODE_SLOTS):
            seen, rewards, *_ = env.step(act(seen))
            total += float(rewards.mean())
        return total

    return {
        "ref_min_score": mean_return(lambda seen: rng.uniform(-1, 1, (len(seen), 1))),
        "ref_max_score": mean_return(optimal),
        "num_episodes_average_score": _REFERENCE_EPISODES,
    }


def _record(act: Actor, env: WindStorageVectorEnv, seed: int) -> Iterator[dict[str, Any]]:
    seen, start = env.reset(seed=seed)
    observations, actions, rewards = [seen], [], []
    infos = {key: [start.get(key, np.zeros(env.num_envs))] for key in INFO_KEYS}
    for _ in range(EPISODE_SLOTS):
        actions.append(act(seen.copy()).clip(-1, 1).astype(np.float32))
        seen, reward, _, _, info = env.step(actions[-1])
        observations.append(seen)
        rewards.append(reward)
        for key in INFO_KEYS:
            infos[key].append(info[key])
    columns = {"observations": observations, "actions": actions, "rewards": rewards}
    stacked = {name: np.stack(values, axis=1) for name, values in (columns | infos).items()}
    for i in range(env.num_envs):
        yield {name: stacked[name][i] for name in columns} | {
            "terminations": np.zeros(EPISODE_SLOTS, bool),
            "truncations": np.arange(EPISODE_SLOTS) == EPISODE_SLOTS - 1,
            "infos": {key: stacked[key][i] for key in INFO_KEYS},
        }


@contextmanager
def _datasets_in(folder: PathLike) -> Iterator[None]:
    """Minari takes its root folder from the environment alone."""
    before = os.environ.get(_ROOT_VARIABLE)
    os.environ[_ROOT_VARIABLE] = str(Path(folder).resolve())
    try:
        yield
    finally:
        del os.environ[_ROOT_VARIABLE]
        if before is not None:
            os.environ[_ROOT_VARIABLE] = before
