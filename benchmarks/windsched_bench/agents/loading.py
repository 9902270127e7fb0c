"""From a name on the command line to an agent."""

import importlib
import inspect
import os
import re
import sys
import zipfile
from functools import reduce
from pathlib import Path
from typing import Any

from windsched_bench.agents import network
from windsched_bench.training.settings import ALGORITHMS
from windsched_gym import SCENARIOS, Scenario
from windsched_gym.files import PathLike
from windsched_solvers import POLICY_NAMES, load_policy, make_policy
from windsched_solvers.policies import base as policy_file
from windsched_solvers.policies.archive import read_archive
from windsched_solvers.scoring.actors import Agent
from windsched_solvers.solving.discrete import best_discrete

PUBLISHED = Path(__file__).parent.parent / "published"
BEST_DISCRETE = "best-discrete"
BUILT_IN = (*POLICY_NAMES, BEST_DISCRETE, *ALGORITHMS)

_IMPORT_PATH = re.compile(r"(.+\.py|[\w.]+):([\w.]+)")


class AgentNotFoundError(ValueError):
    """The name points at nothing, as opposed to an agent that exists and fails."""


def load_agent(source: str, scenario: Scenario, normalisation: PathLike | None = None) -> Agent:
    """Load a built-in name, a saved agent, a Stable-Baselines3 zip or `module:attribute`.

    The last two run code when they are loaded, and so does `normalisation`, the saved
    `VecNormalize` of a zip. Load only those that you trust.
    """
    is_file = source not in BUILT_IN and os.path.isfile(source)
    if is_file and _is_sb3_zip(source):
        from windsched_bench.agents.sb3_zip import load_sb3_zip

        return load_sb3_zip(source, normalisation)
    if normalisation is not None:
        raise AgentNotFoundError(f"a normalisation goes with a Stable-Baselines3 zip, not {source}")
    if source in POLICY_NAMES:
        return make_policy(source, scenario)
    if source == BEST_DISCRETE:
        return best_discrete(scenario)
    if source in ALGORITHMS:
        return shipped_agent(source, scenario)
    if is_file:
        formats = {module.FORMAT: module.FORMAT_VERSION for module in (policy_file, network)}
        is_table = read_archive(source, formats)[0]["format"] == policy_file.FORMAT
        return load_policy(source) if is_table else network.load_network(source)
    if match := _IMPORT_PATH.fullmatch(source):
        return _import_agent(*match.groups())
    raise AgentNotFoundError(
        f"agent {source!r} is not a file that exists, a module:attribute, or one of the names "
        f"{', '.join(BUILT_IN)}"
    )


def shipped_agent(algorithm: str, scenario: Scenario) -> network.NetworkAgent:
    """The median training seed of the published benchmark, for one of the named scenarios."""
    for name, named in SCENARIOS.items():
        if named == scenario:
            return network.load_network(PUBLISHED / "agents" / f"{algorithm}-{name}.npz")
    raise AgentNotFoundError(
        f"{algorithm} ships trained for the scenarios {', '.join(SCENARIOS)} only; train one for "
        f"yours with: windsched train {algorithm} --scenario FILE"
    )


def _is_sb3_zip(path: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "policy.pth" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def _import_agent(module: str, attribute: str) -> Any:
    """The attribute itself or, if it is a class or takes no argument, what calling it returns."""
    folder = Path.cwd()
    if module.endswith(".py"):
        folder, module = Path(module).resolve().parent, Path(module).stem
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        imported = importlib.import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        raise AgentNotFoundError(f"no module {module!r} is installed or in {folder}") from None
    try:
        found: Any = reduce(getattr, attribute.split("."), imported)
    except AttributeError:
        raise AgentNotFoundError(f"module {module!r} has no attribute {attribute!r}") from None
    is_factory = inspect.isfunction(found) and not inspect.signature(found).parameters
    return found() if is_factory or inspect.isclass(found) else found
