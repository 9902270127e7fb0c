"""One dict of options in place of keywords, which is how RLlib calls an environment's class."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from windsched_gym.envs.vector_conventions import as_time_limit
from windsched_gym.registration import EPISODE_SLOTS
from windsched_gym.scenario import FIELDS

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def takes_options_dict(constructor: Constructor) -> Constructor:
    """Let a single environment's constructor take the keywords of `gym.make` as one dict.

    Nothing wraps such an environment in a `TimeLimit`, so it truncates its own episodes. A plain
    dict that is itself a scenario or a family is still just the first argument.
    """
    _, first, *_ = inspect.signature(constructor).parameters

    @wraps(constructor)
    def construct(self: Any, *args: Any, **keywords: Any) -> None:
        if keywords or len(args) != 1 or not isinstance(given := args[0], Mapping):
            return constructor(self, *args, **keywords)
        is_first = "ranges" in given or (first == "scenario" and {*given} <= {*FIELDS, "site"})
        options: dict[str, Any] = {first: dict(given)} if is_first else dict(given)
        is_from_rllib = hasattr(given, "worker_index")
        default = EPISODE_SLOTS if is_from_rllib or not is_first else None
        limit = as_time_limit(options.pop("max_episode_steps", default))
        options.pop("disable_env_checker", None)  # the environments check their own input
        constructor(self, **options)
        return self._limit_episodes(limit)

    return cast(Constructor, construct)
