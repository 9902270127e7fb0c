"""The settings of each learner, read from the data files in `tuned/`, and files of settings."""

import tomllib
from collections.abc import Collection
from importlib.resources import files
from typing import Any

from windsched_bench.algorithms import ALGORITHMS, LEARNERS, TRACKS, Settings, is_short
from windsched_bench.training.setting_checks import FIXED_INPUTS
from windsched_gym.checks import check_choice, check_count
from windsched_gym.families import Setting
from windsched_gym.files import PathLike
from windsched_gym.layout import OFFSET
from windsched_gym.scenario import read_toml

__all__ = ["ALGORITHMS", "standard_settings", "tuned_settings"]

_FOLDERS = {3: "standard", 4: "fourth"}  # by the number of the protocols that train with them
_NONE = {"none": True}  # TOML has no such value


def default_settings(
    algorithm: str,
    scenario: Setting,
    steps: int,
    overrides: Collection[str] = (),
    edition: int = 3,
) -> Settings:
    """The settings that `train` starts from, given the names of those that will be overridden.

    A setting that shapes the inputs belongs to the tailored settings, so it brings the rest.
    """
    check_choice("algorithm", algorithm, LEARNERS)
    learner = LEARNERS[algorithm]
    is_shaped = learner.tailored and not set(FIXED_INPUTS).isdisjoint(overrides)
    if learner.standard and not is_shaped:
        return standard_settings(algorithm, steps, edition)
    return tuned_settings(algorithm, scenario, steps)


def standard_settings(algorithm: str, steps: int = 1_000_000, edition: int = 3) -> Settings:
    """The settings that `windsched tune` found, which are the same for every scenario.

    Args:
        algorithm: "ppo", "sac", "td3" or "dqn". "recurrent-ppo" gets PPO's, and an LSTM's size.
        steps: Up to 300,000 gets the settings for 100k steps, and more gets those for 1M.
        edition: 3 for the settings of `quick-3` and `full-3`, or 4 for `quick-4` and `full-4`.

    Returns:
        The settings by name.

    Examples:
        >>> standard_settings("td3", 100_000)["n_critics"]
        2
    """
    check_choice("standard algorithm", algorithm, [n for n in LEARNERS if LEARNERS[n].standard])
    learner, track = LEARNERS[algorithm], TRACKS[0] if is_short(steps) else TRACKS[1]
    folder = _FOLDERS[check_count("edition", edition, min(_FOLDERS), max(_FOLDERS))]
    return {**_load(f"{folder}/{learner.standard}-{track}"), **learner.added_settings}


def tuned_settings(algorithm: str, scenario: Setting, steps: int = 1_000_000) -> Settings:
    """The settings of `quick-2` and `full-2`, which were tailored to scenarios like this one.

    Args:
        algorithm: "ppo", "sac", "td3", "dqn" or "ppo-memory". "ppo-tailored" is the same as "ppo".
        scenario: Decides which tables of the algorithm's file override its table `default`.
            None was tuned for a family or for a price that varies, so those get `default`, whose
            networks have hidden layers.
        steps: Up to 300,000 gets the settings for 100k steps, and more gets those for 1M.

    Returns:
        The settings by name.
    """
    return _tailored("second/100k" if is_short(steps) else "second/1m", algorithm, scenario)


def first_settings(algorithm: str, scenario: Setting) -> Settings:
    """The settings of the protocols `quick-1` and `full-1`."""
    check_choice("algorithm of the first protocols", algorithm, ALGORITHMS)
    return _tailored("first", algorithm, scenario)


def hides_volatility(scenario: Setting) -> bool:
    """Whether an agent needs a memory to reach the optimum."""
    return scenario.middle.volatility_response > 0 and not scenario.middle.volatility_observed


def read_settings(path: PathLike) -> Settings:
    """The settings in a TOML file, as `tune` writes them. `{none = true}` stands for None."""
    return {name: _swapped(own, _NONE, None) for name, own in read_toml(path, None).items()}


def settings_toml(settings: Settings) -> str:
    """The text that `read_settings` reads."""
    import tomli_w

    return tomli_w.dumps(_swapped(settings, None, _NONE))


def _swapped(value: Any, old: Any, new: Any) -> Any:
    if value == old:
        return new
    if isinstance(value, dict):
        return {key: _swapped(part, old, new) for key, part in value.items()}
    return [_swapped(part, old, new) for part in value] if isinstance(value, list) else value


def _load(name: str) -> Settings:
    return tomllib.loads((files(__package__) / f"tuned/{name}.toml").read_text("utf-8"))


def _tailored(folder: str, algorithm: str, scenario: Setting) -> Settings:
    check_choice("algorithm", algorithm, [name for name in LEARNERS if LEARNERS[name].tailored])
    learner = LEARNERS[algorithm]
    tables, has_memory = _load(f"{folder}/{learner.tailored}"), learner.has_memory
    applies = {"default": True}
    if (system := scenario.middle) == scenario and not system.has_prices:
        applies |= {
            "small_store": system.capacity < 15 * system.cost_unit,
            "costly_reserve": system.reserve_weight >= 5,
            "correlated": system.error_correlation != 0,
            "delayed": system.lead_slots > 1,
            "volatile": system.volatility_response > 0,
            "hidden": hides_volatility(scenario) and not has_memory,
        }
    applies["memory"] = has_memory
    chosen = (tables.get(table, {}) for table in applies if applies[table])
    settings = {key: value for table in chosen for key, value in table.items()}
    # The files scale the first four entries. Later offsets are scaled like the running slot's.
    layout, scale = scenario.layout, settings["observation_scale"]
    later = range(len(scale), layout.width)
    scale += [scale[OFFSET] if entry in layout.offsets else 1.0 for entry in later]
    return settings
