"""The tuned settings of each algorithm, read from the data files in `tuned/`."""

import tomllib
from importlib.resources import files
from typing import Any

from windsched_bench.agents.loading import ALGORITHMS
from windsched_gym import Scenario
from windsched_gym.checks import check_choice
from windsched_gym.observation import OFFSET, observation_layout

__all__ = ["ALGORITHMS", "tuned_settings"]


def tuned_settings(algorithm: str, scenario: Scenario) -> dict[str, Any]:
    """The file's `default` table, overridden by each other table that applies to `scenario`."""
    check_choice("algorithm", algorithm, ALGORITHMS)
    text = (files("windsched_bench.training") / f"tuned/first/{algorithm}.toml").read_text("utf-8")
    tables = tomllib.loads(text)
    applies = {
        "default": True,
        "small_store": scenario.capacity < 15 * scenario.cost_unit,
        "costly_reserve": scenario.reserve_weight >= 5,
        "correlated": scenario.error_correlation != 0,
    }
    chosen = (tables.get(name, {}) for name in applies if applies[name])
    settings = {key: value for table in chosen for key, value in table.items()}
    # The files scale the first four entries. Later offsets are scaled like the running slot's.
    layout, scale = observation_layout(scenario), settings["observation_scale"]
    later = range(len(scale), layout.width)
    scale += [scale[OFFSET] if entry in layout.offsets else 1.0 for entry in later]
    return settings
