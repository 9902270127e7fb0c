"""What a release is held to: its seeded trajectories and its public signatures.

`python tests/support/released.py DIR` records both for the checked-out code.
"""

import importlib
import inspect
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from synthetic import wind_mw

UNEVEN = {"capacity": 0.04, "charge_limit": 0.05, "discharge_efficiency": 0.7, "error_bound": 0.06}
SCENARIOS = ["paper", "small", "lossy", "correlated", UNEVEN | {"error_correlation": -0.4}]
IDS = ["WindStorage-v0", "WindStorageDiscrete-v0", "WindStorageReplay-v0"]
INFO = ["cost", "discarded", "reserve", "storage_loss", "level", "error"]
EPISODE, STEPS, EVERY = 300, 640, 16

PACKAGES = [
    "windsched_gym",
    "windsched_gym.wind",
    "windsched_solvers",
    "windsched_bench.operations",
]
DOCUMENTED = [
    "windsched_bench.agents.loading:load_agent",
    "windsched_bench.agents.network:load_network",
    "windsched_bench.leaderboard.benchmark:enter",
    "windsched_bench.leaderboard.benchmark:run_benchmark",
    "windsched_bench.leaderboard.protocol:FULL",
    "windsched_bench.offline:export_minari",
    "windsched_bench.paper.reproduce:reproduce",
    "windsched_bench.sweep:run_sweep",
    "windsched_bench.training.callback:GapCallback",
    "windsched_bench.training.trainer:train",
    "windsched_gym.envs.sb3:WindStorageVecEnv",
    "windsched_gym.physics:run_slot",
    "windsched_gym.wind.site:Site",
]


def trajectory(env_id, scenario, num_envs):
    """Every sixteenth step of a seeded run that spans three episodes. No `num_envs` is single."""
    options = {"scenario": scenario, "max_episode_steps": EPISODE}
    if "Replay" in env_id:
        options["data"] = wind_mw(3000, correlation=0.7)
    name = f"windsched_gym:{env_id}"
    env = gym.make_vec(name, num_envs, **options) if num_envs else gym.make(name, **options)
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


def cases():
    return {
        f"{env_id}.{index}.{num_envs}": (env_id, scenario, num_envs)
        for env_id in IDS
        for index, scenario in enumerate(SCENARIOS)
        for num_envs in (0, 2)
    }


def find(name):
    module, _, attributes = name.partition(":")
    found = importlib.import_module(module)
    for attribute in attributes.split("."):
        found = getattr(found, attribute)
    return found


def parameters(found):
    """The name, kind and need of each parameter, or None for what cannot be called."""
    if not (inspect.isfunction(found) or inspect.isclass(found)):
        return None
    if inspect.isclass(found) and not inspect.isfunction(found := found.__init__):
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


def interface():
    names = [f"{p}:{name}" for p in PACKAGES for name in importlib.import_module(p).__all__]
    names += DOCUMENTED
    for name in [name for name in names if inspect.isclass(find(name))]:
        own = vars(find(name)).items()
        names += [
            f"{name}.{key}"
            for key, value in own
            if key[0] != "_" and (inspect.isfunction(value) or isinstance(value, property))
        ]
    return {"names": {name: parameters(find(name)) for name in names}, "flags": flags()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    runs = {name: trajectory(*case) for name, case in cases().items()}
    np.savez_compressed(folder / "trajectories.npz", **runs)
    parts = [
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        + "\n }"
        for part, content in interface().items()
    ]
    (folder / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
