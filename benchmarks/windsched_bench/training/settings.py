"""The tuned settings of each algorithm, read from the data files in `tuned/`."""

import tomllib
from importlib.resources import files
from typing import Any

from windsched_gym import Scenario
from windsched_gym.checks import check_choice

ALGORITHMS = ("ppo", "sac", "td3", "dqn")
_DEAR_RESERVE = 5


def tuned_settings(algorithm: str, scenario: Scenario) -> dict[str, Any]:
    """The file's `default` table, and its `dear_reserve` and `correlated` ones if they apply."""
    check_choice("algorithm", algorithm, ALGORITHMS)
    text = (files("windsched_bench.training") / "tuned" / f"{algorithm}.toml").read_text("utf-8")
    tables = tomllib.loads(text)
    settings = tables["default"]
    if scenario.reserve_weight >= _DEAR_RESERVE:
        settings |= tables.get("dear_reserve", {})
    if scenario.error_correlation:
        settings |= tables.get("correlated", {})
    return settings
