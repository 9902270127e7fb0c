"""The doors: from a name, a dict or a path to a `Family`, or to it or a `Scenario`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from windsched_gym.checks import check_choice
from windsched_gym.family import FAMILIES, Family
from windsched_gym.files import PathLike, naming_damage
from windsched_gym.layout import Layout
from windsched_gym.processes.base import ErrorProcess
from windsched_gym.scenario import SCENARIOS, Scenario, ScenarioLike, load_scenario, read_toml

FORMAT_VERSION = 2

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
    """Turn any way of giving a scenario or a family into the object.

    Both kinds have a `name`, a `layout`, a `middle` system, `to_dict`, `make_env` and
    `make_vector_env`, so code that takes the result need not ask which it is.

    Args:
        given: Anything that `load_scenario` or `load_family` takes. None means `paper`.

    Returns:
        A family if `given` is one in any form, and otherwise a scenario.

    Examples:
        >>> load_setting("mixed").layout.width, load_setting("small").layout.width
        (12, 4)
    """
    keys: Any = given if isinstance(given, Mapping) else ()
    if isinstance(given, str) and given in (*SCENARIOS, *FAMILIES):
        return FAMILIES.get(given) or SCENARIOS[given]
    if isinstance(given, str | os.PathLike) and os.path.isfile(given):
        keys = read_toml(given, None)
    if isinstance(given, Family) or "ranges" in keys:
        return load_family(given)  # type: ignore[arg-type]
    return load_scenario(given)


def load_system(given: ScenarioLike) -> Scenario:
    """`load_scenario`, which also knows the names of families, and refuses them as such."""
    return load_scenario(load_setting(given))  # type: ignore[arg-type]


def observation_layout(
    scenario: ScenarioLike | Family = None, error_process: ErrorProcess | None = None
) -> Layout:
    """The layout of the observation in a scenario.

    Args:
        scenario: A `Scenario`, a dict, a TOML path or a name. It may be a family in any form.
        error_process: The process that gives the errors, if it is not the scenario's own law.

    Returns:
        The entries of the state, followed by what the error process shows, by any price, and then
        by a family's context. In a family, the levels' scales are those of the middle system.

    Examples:
        >>> observation_layout({"lead_slots": 2}).names
        ['forecast_level', 'level', 'offset', 'error', 'offset_1']
    """
    setting = load_setting(scenario)
    return setting.layout if error_process is None else setting.layout_with(error_process.features)
