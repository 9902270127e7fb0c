"""The tuned settings of each algorithm, read from the data files in `tuned/`."""

import tomllib
from importlib.resources import files
from typing import Any

from windsched_gym import Scenario
from windsched_gym.checks import check_choice

ALGORITHMS = ("ppo", "sac", "td3", "dqn")


def tuned_settings(algorithm: str, scenario: Scenario) -> dict[str, Any]:
    """The file's `default` table, with its `correlated` table on top where errors correlate."""
    check_choice("algorithm", algorithm, ALGORITHMS)
    text = (files("windsched_bench.training") / "tuned" / f"{algorithm}.toml").read_text("utf-8")
    tables = tomllib.loads(text)
    return tables["default"] | (tables.get("correlated", {}) if scenario.error_correlation else {})
