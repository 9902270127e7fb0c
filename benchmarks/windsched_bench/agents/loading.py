"""From a name, on the command line or in Python, to an agent."""

import inspect
import os
import re
import zipfile
from functools import reduce
from pathlib import Path
from typing import Any

from windsched_bench.agents import importing, network
from windsched_bench.algorithms import LEARNERS
from windsched_gym import FAMILIES, SCENARIOS, Family, ScenarioLike
from windsched_gym.families import Setting, load_setting, load_system
from windsched_gym.files import PathLike
from windsched_solvers import POLICY_NAMES, load_policy, make_policy
from windsched_solvers.policies import base as policy_file
from windsched_solvers.policies.archive import read_archive
from windsched_solvers.scoring.actors import Agent
from windsched_solvers.scoring.agents.calling import agent_code
from windsched_solvers.solving.catalogue import PRICE_AWARE
from windsched_solvers.solving.discrete import best_discrete

PUBLISHED = Path(__file__).parent.parent / "published"
BEST_DISCRETE = "best-discrete"
NOMINAL = "nominal"
PRICE_BLIND = "price-blind"
BUILT_IN = (*POLICY_NAMES, BEST_DISCRETE, *LEARNERS)

AgentLike = Agent | PathLike

IMPORT_PATH = re.compile(r"(.+\.py|[\w.]+):([\w.]+)")


class AgentNotFoundError(ValueError):
    """The name points at nothing, as opposed to an agent that exists and fails."""


def load_agent(
    source: AgentLike, scenario: ScenarioLike | Family = None, normalisation: PathLike | None = None
) -> Agent:
    """Load an agent by any name that the command line takes.

    A zip, its normalisation and a module run code when they are loaded. Load only those that you
    trust.

    Args:
        source: A built-in name, a file from `solve` or `train`, a Stable-Baselines3 zip,
            `module:attribute` or `file.py:attribute`. An agent is returned as it is.
        scenario: What a built-in agent is made for, and a zip is checked against. The default is
            `paper`.
        normalisation: For a zip, the file from `VecNormalize.save`.

    Returns:
        An object with `predict`, or whatever agent the attribute gives.

    Examples:
        >>> load_agent("ppo", "small").scenario.capacity
        0.05
    """
    if not isinstance(source, str | os.PathLike):
        if normalisation is not None:
            raise ValueError("a normalisation goes with a zip's path; for a model use WrappedAgent")
        return source
    source = os.fspath(source)
    is_file = source not in BUILT_IN and os.path.isfile(source)
    if is_file and _is_sb3_zip(source):
        from windsched_bench.agents.sb3_zip import load_sb3_zip

        with agent_code():
            return load_sb3_zip(source, normalisation, load_setting(scenario))
    if normalisation is not None:
        raise AgentNotFoundError(f"a normalisation goes with a Stable-Baselines3 zip, not {source}")
    if source in LEARNERS:
        return shipped_agent(source, load_setting(scenario))
    if source in BUILT_IN:
        system = load_system(scenario)  # type: ignore[arg-type]
        return best_discrete(system) if source == BEST_DISCRETE else make_policy(source, system)
    if is_file:
        formats = {module.FORMAT: module.FORMAT_VERSION for module in (policy_file, network)}
        is_table = read_archive(source, formats)[0]["format"] == policy_file.FORMAT
        return load_policy(source) if is_table else network.load_network(source)
    if match := IMPORT_PATH.fullmatch(source):
        return _import_agent(*match.groups())
    raise AgentNotFoundError(
        f"agent {source!r} is not a file that exists, a module:attribute, or one of the names "
        f"{', '.join(BUILT_IN)}"
    )


def ignores_price(name: str) -> bool:
    """Whether `name` is a built-in policy that never looks at the price."""
    return name in POLICY_NAMES and name not in PRICE_AWARE


def shipped_agent(algorithm: str, setting: Setting) -> network.NetworkAgent:
    """The median training seed of the published benchmark, for a named scenario or family."""
    named = {**SCENARIOS, **FAMILIES}
    files = {name: PUBLISHED / "agents" / f"{algorithm}-{name}.npz" for name in named}
    shipped = [name for name, path in files.items() if path.is_file()]
    name = next((name for name in named if named[name] == setting), "FILE")
    if name not in shipped:
        where = (
            f"ships trained for {', '.join(shipped)} only" if shipped else "does not ship trained"
        )
        raise AgentNotFoundError(
            f"{algorithm} {where}; train one with: windsched train {algorithm} "
            f"--{setting.kind} {name}"
        )
    return network.load_network(files[name])


def _is_sb3_zip(path: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "policy.pth" in archive.namelist()
    except Exception:  # zipfile has many for damage, which `read_archive` goes on to name
        return False


def _import_agent(module: str, attribute: str) -> Any:
    """The attribute itself or, if it is a class or takes no argument, what calling it returns."""
    found = import_attribute(module, attribute)
    is_factory = inspect.isfunction(found) and not inspect.signature(found).parameters
    with agent_code():
        return found() if is_factory or inspect.isclass(found) else found


def import_attribute(module: str, attribute: str) -> Any:
    """An attribute of a module, which is given by its name or as a file ending in `.py`."""
    is_path = module.endswith(".py")
    if is_path and not os.path.isfile(module):
        raise AgentNotFoundError(f"the agent's file {module} does not exist")
    try:
        with agent_code():
            imported = (
                importing.import_file(Path(module)) if is_path else importing.import_module(module)
            )
    except ModuleNotFoundError as error:
        if is_path or not f"{module}.".startswith(f"{error.name}."):
            raise
        raise AgentNotFoundError(f"no module {module!r} is installed or in {Path.cwd()}") from None
    try:
        return reduce(getattr, attribute.split("."), imported)
    except AttributeError:
        raise AgentNotFoundError(f"module {module!r} has no attribute {attribute!r}") from None
