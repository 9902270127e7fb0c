"""The tuned settings of each learner, read from the data files in `tuned/`."""

import tomllib
from importlib.resources import files
from typing import Any

from windsched_bench.agents.loading import ALGORITHMS, LEARNERS, WITH_MEMORY
from windsched_gym import Family
from windsched_gym.checks import check_choice
from windsched_gym.families import Setting
from windsched_gym.observation import OFFSET, observation_layout

__all__ = ["ALGORITHMS", "tuned_settings"]

_LONGEST_SHORT_RUN = 300_000


def tuned_settings(algorithm: str, scenario: Setting, steps: int = 1_000_000) -> dict[str, Any]:
    """The settings that were tuned for a scenario like this one, and a run of about this length.

    Args:
        algorithm: "ppo", "sac", "td3", "dqn" or "ppo-memory".
        scenario: Decides which tables of the algorithm's file override its table `default`.
            None was tuned for a family, so that gets `default`, whose networks have hidden layers.
        steps: Up to 300,000 gets the settings for 100k steps, and more gets those for 1M.

    Returns:
        The settings by name.
    """
    check_choice("algorithm", algorithm, LEARNERS)
    folder = "second/100k" if steps <= _LONGEST_SHORT_RUN else "second/1m"
    if algorithm == WITH_MEMORY:
        return _read(folder, "ppo", scenario, has_memory=True)
    return _read(folder, algorithm, scenario)


def first_settings(algorithm: str, scenario: Setting) -> dict[str, Any]:
    """The settings of the protocols `quick-1` and `full-1`."""
    check_choice("algorithm of the first protocols", algorithm, ALGORITHMS)
    return _read("first", algorithm, scenario)


def hides_volatility(scenario: Setting) -> bool:
    """Whether an agent needs a memory to reach the optimum."""
    system = scenario.middle if isinstance(scenario, Family) else scenario
    return system.volatility_response > 0 and not system.volatility_observed


def _read(folder: str, name: str, scenario: Setting, has_memory: bool = False) -> dict[str, Any]:
    path = files("windsched_bench.training").joinpath(f"tuned/{folder}/{name}.toml")
    tables = tomllib.loads(path.read_text("utf-8"))
    applies = {"default": True}
    if not isinstance(scenario, Family):
        applies |= {
            "small_store": scenario.capacity < 15 * scenario.cost_unit,
            "costly_reserve": scenario.reserve_weight >= 5,
            "correlated": scenario.error_correlation != 0,
            "delayed": scenario.lead_slots > 1,
            "volatile": scenario.volatility_response > 0,
            "hidden": hides_volatility(scenario) and not has_memory,
        }
    applies["memory"] = has_memory
    chosen = (tables.get(table, {}) for table in applies if applies[table])
    settings = {key: value for table in chosen for key, value in table.items()}
    # The files scale the first four entries. Later offsets are scaled like the running slot's.
    layout, scale = observation_layout(scenario), settings["observation_scale"]
    later = range(len(scale), layout.width)
    scale += [scale[OFFSET] if entry in layout.offsets else 1.0 for entry in later]
    return settings
