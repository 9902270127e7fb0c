"""Calling a search space: it gets a real Optuna trial, and all that leaves here can be saved.

A distribution is described as `{"choices": [...]}`, or by its `low`, `high`, `log` and `step`.
"""

import ast
import inspect
import json
import math
import re
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution

from windsched_bench.agents.loading import IMPORT_PATH, import_attribute
from windsched_bench.algorithms import Settings, Space
from windsched_bench.leaderboard.learners.code import Code
from windsched_bench.provenance import as_json

Distribution = dict[str, Any]
Choose = Callable[[str, Distribution], Any]  # a parameter's value, from its name and distribution

_LIBRARIES = Path(optuna.__file__).parent.parent, Path(__file__).parent.parent


class Draw(NamedTuple):
    """What one call of a space drew. It has no settings if the space raised `TrialPruned`."""

    parameters: dict[str, Any]
    distributions: dict[str, Distribution]
    settings: Settings | None


def load_space(space: Any) -> Space:
    """The function that `space` is or names, if it can be called as a search space."""
    if isinstance(space, str):
        if not (match := IMPORT_PATH.fullmatch(space)):
            raise ValueError(f"space {space!r} must be module:attribute or file.py:attribute")
        if match[1].endswith(".py") and not Path(match[1]).is_file():
            raise ValueError(f"the search space's file {match[1]} does not exist")
        with _in_one_message(f"importing the search space {space}"):
            space = import_attribute(*match.groups())
    if not callable(space):
        raise ValueError(f"space must be a function of (trial, steps), got {space!r:.80}")
    try:
        (signature := inspect.signature(space)).bind("trial", "steps")
    except TypeError:
        raise ValueError(
            f"space must be a function of (trial, steps), and this one takes {signature}"
        ) from None
    return space


def check_keywords(code: Code, settings: Settings) -> None:
    """Refuse settings that a plain `def` in the learner's file cannot take. None of it runs."""
    try:
        statements = ast.parse(code.files.get(code.module, b"")).body
    except SyntaxError:
        return  # importing it gives the better message
    for node in statements:
        if not isinstance(node, ast.FunctionDef) or node.name != code.attribute:
            continue
        if not node.decorator_list and not node.args.kwarg:
            positional = [*node.args.posonlyargs, *node.args.args]
            names = [each.arg for each in (*positional[3:], *node.args.kwonlyargs)]
            if unknown := [name for name in settings if name not in names]:
                raise ValueError(
                    f"the search space returns {unknown[0]!r}, but the settings that "
                    f"{code.attribute} takes are: {', '.join(names) or 'none'}"
                )


class Drawer:
    """Calls a space for trial 0, 1, 2 and so on."""

    def __init__(self, space: Space, steps: int) -> None:
        self._space, self._steps, self._relay = space, steps, _Relay()
        with quiet_optuna():
            self._study = optuna.create_study(sampler=self._relay)

    def draw(self, choose: Choose) -> Draw:
        """The next trial, with each parameter's value from `choose`."""
        self._relay.choose, settings = choose, None
        with quiet_optuna():
            trial = self._study.ask()
            with _in_one_message(f"in trial {trial.number}, the search space"):
                try:
                    returned = self._space(trial, self._steps)
                    is_rejected = False
                except optuna.TrialPruned:
                    is_rejected = True
        if not is_rejected:
            if not isinstance(returned, Mapping):
                raise ValueError(f"a search space must return a dict; it returned {returned!r:.80}")
            settings = _checked(returned, "settings")
        parameters = {name: _saved(value) for name, value in trial.params.items()}
        distributions = {name: _describe(each) for name, each in trial.distributions.items()}
        return Draw(parameters, distributions, settings)


class _Relay(optuna.samplers.BaseSampler):
    """Lets `choose` pick among the saved forms of choices, and gives the space the real one."""

    choose: Choose

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, BaseDistribution]:
        return {}

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        value = self.choose(param_name, described := _describe(param_distribution))
        if isinstance(param_distribution, CategoricalDistribution):
            return param_distribution.choices[described["choices"].index(value)]
        return value


def allows(distribution: Distribution, value: Any) -> bool:
    """Whether a saved value is one of the choices, or is a number of the range's kind in it."""
    if "choices" in distribution:
        return value in distribution["choices"]
    low, high, step = (distribution[key] for key in ("low", "high", "step"))
    if type(value) is not type(low) or not low <= value <= high:
        return False
    return not step or abs(math.remainder(value - low, step)) < 1e-8 * step


def is_same(one: Any, other: Any) -> bool:
    """Whether two saved values are equal, but for the last digits, in which machines differ."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(is_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(is_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-12)
    return bool(one == other)


def settings_key(settings: Settings) -> str:
    """A text that is the same for equal settings."""
    return json.dumps(settings, sort_keys=True)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """No log of each study, and no warning about choices that Optuna's own storage cannot hold."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Choices for a categorical distribution")
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


def _describe(distribution: BaseDistribution) -> Distribution:
    if isinstance(distribution, CategoricalDistribution):
        return {"choices": [_saved(choice) for choice in distribution.choices]}
    return {key: as_json(getattr(distribution, key)) for key in ("low", "high", "log", "step")}


def _saved(choice: Any) -> Any:
    """A choice as JSON. An object's address is left out, since it differs in the next process."""
    return json.loads(re.sub(r" at 0x[0-9a-fA-F]+", "", json.dumps(as_json(choice))))


def _checked(value: Any, where: str) -> Any:
    """A setting with Python's numbers in the place of NumPy's, if a file can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {str(key): _checked(part, f"{where}[{key!r}]") for key, part in value.items()}
    if isinstance(value, list | tuple):
        parts = [_checked(part, f"{where}[{index}]") for index, part in enumerate(value)]
        return parts if isinstance(value, list) else tuple(parts)
    if type(value) in (type(None), bool, int, str) or (
        type(value) is float and math.isfinite(value)
    ):
        return value
    raise ValueError(
        "a search space must return a dict of finite numbers, texts, None, true or false, and "
        f"lists, tuples or dicts of those; {where} is {value!r:.80}. Return a name in its place, "
        "and look that up in the learner"
    )


@contextmanager
def _in_one_message(doer: str) -> Iterator[None]:
    """Report a failure of the user's code as bad input, with the line that it came from."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename).is_file()
            and not any(map(Path(frame.filename).is_relative_to, _LIBRARIES))
            and Path(frame.filename).name != "contextlib.py"
        ]
        place = (
            f" in line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else ""
        )
        cause = " ".join(str(error).split())
        raise ValueError(f"{doer} raised {type(error).__name__}{place}: {cause}") from error
