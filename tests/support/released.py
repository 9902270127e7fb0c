"""What a release is held to: its seeded trajectories and its public interface."""

import importlib
import inspect
import re
from functools import cached_property
from pathlib import Path

import gymnasium as gym
import numpy as np

import windsched
from synthetic import wind_mw

UNEVEN = {"capacity": 0.04, "charge_limit": 0.05, "discharge_efficiency": 0.7, "error_bound": 0.06}
# A trajectory's name has its scenario's place in this list, so add only to the end.
SCENARIOS = ["paper", "small", "lossy", "correlated", UNEVEN | {"error_correlation": -0.4}]
SCENARIOS += ["delayed", "volatile", "hidden"]
INFO = ["cost", "discarded", "reserve", "storage_loss", "level", "error"]
EPISODE, STEPS, EVERY = 300, 640, 16

CHECKOUT = Path(windsched.__file__).parents[1]
DOCUMENTED = [
    "windsched_bench.agents.loading:load_agent",
    "windsched_bench.agents.network:load_network",
    "windsched_bench.leaderboard.benchmark:enter",
    "windsched_bench.leaderboard.benchmark:run_benchmark",
    "windsched_bench.leaderboard.protocol:FULL",
    "windsched_bench.offline:export_minari",
    "windsched_bench.paper.reproduce:reproduce",
    "windsched_bench.training.trainer:train",
    "windsched_gym.physics:run_slot",
    "windsched_gym.wind.site:Site",
    "windsched_gym.wind.site:read_at_site",
]
"""Public paths that are in no `__all__`, and not in the API reference under that path."""


def environment_ids():
    return sorted(name for name in gym.registry if name.startswith("WindStorage"))


def trajectory_names():
    """Each is an id, a place in `SCENARIOS` and a number of environments, where 0 is single."""
    return [
        f"{env_id}.{index}.{num_envs}"
        for env_id in environment_ids()
        for index in range(len(SCENARIOS))
        for num_envs in (0, 2)
    ]


def trajectory(name):
    """Every sixteenth step of a seeded run that spans three episodes."""
    env_id, index, num_envs = name.split(".")
    options, num_envs = {"scenario": SCENARIOS[int(index)]}, int(num_envs)
    options["max_episode_steps"] = EPISODE
    if "Replay" in env_id:
        options["data"] = wind_mw(3000, correlation=0.7)
    if "Family" in env_id:
        ranges = {"capacity": (0.05, 0.3), "reserve_weight": (1, 10)}
        options["family"] = windsched.Family(options.pop("scenario"), ranges=ranges)
    env = gym.make_vec(env_id, num_envs, **options) if num_envs else gym.make(env_id, **options)
    rng, batch = np.random.default_rng(0), (num_envs,) if num_envs else ()
    rows = [np.ravel(env.reset(seed=7)[0])]
    for step in range(STEPS):
        action = rng.uniform(-0.6, 0.6, (*batch, 1)).astype(np.float32)
        if "Discrete" in env_id:
            action = np.rint(16 * (action[..., 0] + 1)).astype(int)
        seen, reward, _, truncated, info = env.step(action)
        if step % EVERY == 0 or np.any(truncated):
            rows += map(np.ravel, [seen, reward, truncated, *(info[key] for key in INFO)])
        if not num_envs and truncated:
            rows.append(env.reset()[0])
    return np.concatenate(rows)


def actions(agent, observations):
    """What an agent does along observations of shape (slots, runs, entries), with its memory."""
    taken, memory = [], None
    for slot, batch in enumerate(observations):
        action, memory = agent.predict(batch, memory, np.full(len(batch), slot == 0))
        taken.append(action)
    return np.array(taken)


def find(name):
    module, _, attributes = name.partition(":")
    found = importlib.import_module(module)
    for attribute in attributes.split("."):
        found = getattr(found, attribute)
    return found


def parameters(found):
    """The name, kind and need of each parameter, or None for what cannot be called."""
    if inspect.isclass(found):
        found = found.__new__ if hasattr(found, "_fields") else found.__init__
    if not (inspect.isfunction(found) or inspect.ismethod(found)):
        return None
    listed = inspect.signature(found).parameters.values()
    return [[p.name, p.kind.name, p.default is p.empty] for p in listed]


def flags():
    """The options of each command."""
    import typer

    commands = typer.main.get_command(find("windsched_bench.cli:app")).commands
    return {
        name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("--"))
        for name, command in commands.items()
    }


def listed_names():
    """Every name in an `__all__` or in the API reference."""
    for root in (CHECKOUT, CHECKOUT / "solvers", CHECKOUT / "benchmarks"):
        for path in sorted(root.glob("windsched*/**/*.py")):
            if re.search(r"(?m)^(\S.*)?__all__ = ", path.read_text("utf-8")):
                module = ".".join(path.relative_to(root).with_suffix("").parts)
                module = module.removesuffix(".__init__")
                yield from (f"{module}:{name}" for name in find(f"{module}:__all__"))
    for page in sorted(CHECKOUT.glob("docs/api/*.md")):
        for module, name in re.findall(r"(?m)^::: (\S+)\.(\w+)$", page.read_text("utf-8")):
            yield f"{module}:{name}"


def members(found):
    """The public methods and properties of a class, with those that it inherits from ours."""
    kinds = property, cached_property, classmethod, staticmethod
    return [
        key
        for base in found.__mro__
        if base.__module__.startswith("windsched")
        for key, value in vars(base).items()
        if key[0] != "_" and (inspect.isfunction(value) or isinstance(value, kinds))
    ]


def interface():
    names, classes = [*listed_names(), *DOCUMENTED], {}
    for name in names:
        if inspect.isclass(found := find(name)):
            classes.setdefault(found, name)
    names += [f"{name}.{key}" for found, name in classes.items() for key in members(found)]
    return {
        "names": {name: parameters(find(name)) for name in sorted(names)},
        "flags": flags(),
        "environments": {name: gym.spec(name).max_episode_steps for name in environment_ids()},
    }
