"""The named families, and every way of giving one."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from windsched_gym.checks import check_choice
from windsched_gym.family import Family
from windsched_gym.files import PathLike, naming_damage
from windsched_gym.scenario import SCENARIOS, Scenario, ScenarioLike, load_scenario, read_toml

FORMAT_VERSION = 1

FAMILIES: Mapping[str, Family] = MappingProxyType(
    {
        "mixed": Family(
            "paper",
            {
                "capacity": (0.04, 0.5, "log"),
                "charge_limit": (0.08, 0.32, "log"),
                "discharge_limit": (0.08, 0.32, "log"),
                "charge_efficiency": (0.7, 0.97),
                "discharge_efficiency": (0.7, 0.97),
                "reserve_weight": (1, 20, "log"),
                "error_rate": (35, 80, "log"),
                "error_correlation": (0, 0.8),
            },
        )
    }
)
"""The named families."""

FamilyLike = Family | Mapping[str, Any] | PathLike | None
Setting = Scenario | Family
"""Where an agent trains or is scored: in one system, or in a family of them."""


def load_family(family: FamilyLike = None) -> Family:
    """Turn any way of giving a family into a `Family`.

    Args:
        family: A name in `FAMILIES`, a `Family`, a dict of its arguments, or the path of a TOML
            file. None means `mixed`.

    Returns:
        The checked family.

    Raises:
        ValueError: The name, the file or a range is wrong.

    Examples:
        >>> load_family("mixed").ranges["capacity"]
        Range(low=0.04, high=0.5, scale='log')
    """
    if isinstance(family, Family):
        return family
    if family is None or (isinstance(family, str) and family in FAMILIES):
        return FAMILIES[family or "mixed"]
    if isinstance(family, Mapping):
        for key in family:
            check_choice("key of a family", key, ["base", "ranges", "hidden"])
        return Family(**family)
    if not isinstance(family, str | os.PathLike) or not os.path.isfile(family):
        raise ValueError(
            f"family {str(family)!r:.80} is neither a TOML file that exists nor one of the names "
            f"{', '.join(FAMILIES)}"
        )
    table = read_toml(family, FORMAT_VERSION)
    with naming_damage(family, "is not a valid family"):
        base = table.get("base")
        if isinstance(base, str) and base not in SCENARIOS:
            table["base"] = Path(family).parent / base
        return load_family(table)


def load_setting(given: ScenarioLike | Family) -> Setting:
    """A family if `given` is one in any form, and otherwise a scenario."""
    keys: Any = given if isinstance(given, Mapping) else ()
    if isinstance(given, str) and given in (*SCENARIOS, *FAMILIES):
        return FAMILIES.get(given) or SCENARIOS[given]
    if isinstance(given, str | os.PathLike) and os.path.isfile(given):
        keys = read_toml(given, None)
    if isinstance(given, Family) or "ranges" in keys:
        return load_family(given)  # type: ignore[arg-type]
    return load_scenario(given)


def family_name(family: Family) -> str:
    """Its name if it has one, or else the fields that vary."""
    named = (name for name, each in FAMILIES.items() if each == family)
    return next(named, f"a family over {', '.join(family.ranges)}")
