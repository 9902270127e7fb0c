"""The settings of each learner, read from the data files in `tuned/`."""

import tomllib
from collections.abc import Collection
from importlib.resources import files
from typing import Any

from windsched_bench.agents.loading import ALGORITHMS, LEARNERS, RECURRENT, TAILORED, WITH_MEMORY
from windsched_bench.training.setting_checks import FIXED_INPUTS
from windsched_gym import Family
from windsched_gym.checks import check_choice
from windsched_gym.families import Setting, observation_layout
from windsched_gym.layout import OFFSET

__all__ = ["ALGORITHMS", "standard_settings", "tuned_settings"]

STANDARD = (*ALGORITHMS, RECURRENT)
"""The learners that have one setting for a track, and are told nothing of the scenario."""

TRACKS = (100_000, 1_000_000)
"""The lengths of run that settings were tuned for."""


def is_short(steps: int) -> bool:
    """Whether a run of that length is nearer to the shorter track."""
    return steps <= 300_000


def default_settings(
    algorithm: str, scenario: Setting, steps: int, overrides: Collection[str] = ()
) -> dict[str, Any]:
    """The settings that `train` starts from, given the names of those that will be overridden.

    A setting that shapes the inputs belongs to the tailored settings, so it brings the rest.
    """
    check_choice("algorithm", algorithm, LEARNERS)
    is_shaped = algorithm in ALGORITHMS and not set(FIXED_INPUTS).isdisjoint(overrides)
    if algorithm in STANDARD and not is_shaped:
        return standard_settings(algorithm, steps)
    return tuned_settings(algorithm, scenario, steps)


def standard_settings(algorithm: str, steps: int = 1_000_000) -> dict[str, Any]:
    """The settings that `windsched tune` found, which are the same for every scenario.

    Args:
        algorithm: "ppo", "sac", "td3" or "dqn". "recurrent-ppo" gets PPO's, and an LSTM's size.
        steps: Up to 300,000 gets the settings for 100k steps, and more gets those for 1M.

    Returns:
        The settings by name.

    Examples:
        >>> standard_settings("td3", 100_000)["n_critics"]
        2
    """
    check_choice("standard algorithm", algorithm, STANDARD)
    if algorithm == RECURRENT:
        return standard_settings("ppo", steps) | {"lstm_hidden_size": 16}
    return _load(f"standard/{algorithm}-{TRACKS[0] if is_short(steps) else TRACKS[1]}")


def tuned_settings(algorithm: str, scenario: Setting, steps: int = 1_000_000) -> dict[str, Any]:
    """The settings of `quick-2` and `full-2`, which were tailored to scenarios like this one.

    Args:
        algorithm: "ppo", "sac", "td3", "dqn" or "ppo-memory". "ppo-tailored" is the same as "ppo".
        scenario: Decides which tables of the algorithm's file override its table `default`.
            None was tuned for a family, so that gets `default`, whose networks have hidden layers.
        steps: Up to 300,000 gets the settings for 100k steps, and more gets those for 1M.

    Returns:
        The settings by name.
    """
    check_choice("algorithm", algorithm, [*ALGORITHMS, TAILORED, WITH_MEMORY])
    folder = "second/100k" if is_short(steps) else "second/1m"
    name = algorithm if algorithm in ALGORITHMS else "ppo"
    return _read(folder, name, scenario, has_memory=algorithm == WITH_MEMORY)


def first_settings(algorithm: str, scenario: Setting) -> dict[str, Any]:
    """The settings of the protocols `quick-1` and `full-1`."""
    check_choice("algorithm of the first protocols", algorithm, ALGORITHMS)
    return _read("first", algorithm, scenario)


def hides_volatility(scenario: Setting) -> bool:
    """Whether an agent needs a memory to reach the optimum."""
    system = scenario.middle if isinstance(scenario, Family) else scenario
    return system.volatility_response > 0 and not system.volatility_observed


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads((files(__package__) / f"tuned/{name}.toml").read_text("utf-8"))


def _read(folder: str, name: str, scenario: Setting, has_memory: bool = False) -> dict[str, Any]:
    tables = _load(f"{folder}/{name}")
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
