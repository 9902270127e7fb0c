"""`train`: one training run, from a scenario to actors."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from windsched_bench.agents.network import NetworkAgent
from windsched_bench.provenance import as_json, package_versions
from windsched_bench.training.budget import Budget
from windsched_bench.training.counted import EnvMaker
from windsched_bench.training.settings import default_settings
from windsched_gym import Family, ScenarioLike
from windsched_gym.checks import check_count
from windsched_gym.extras import require_extra
from windsched_gym.families import Setting, load_setting
from windsched_gym.files import PathLike, naming_os_errors
from windsched_gym.wind import ForecastErrors

# Stable-Baselines3 draws from global generators, so runs in one process must take turns.
_ONE_RUN = threading.Lock()


def require_training(tensorboard: PathLike | None) -> None:
    """Raise unless all that training needs is installed, with TensorBoard if logs are wanted."""
    require_extra("rl", "stable_baselines3", *(["tensorboard"] if tensorboard else []))


def train(
    algorithm: str,
    scenario: ScenarioLike | Family = None,
    steps: int = 1_000_000,
    seed: int = 0,
    **options: Any,
) -> NetworkAgent:
    """Train a Stable-Baselines3 agent with tuned settings.

    Args:
        algorithm: "ppo", "sac", "td3", "dqn" or "recurrent-ppo", whose settings are the same in
            every scenario. Or "ppo-tailored" or "ppo-memory", whose settings suit the scenario.
        scenario: A `Scenario` or a `Family`: itself, a dict, a TOML path or a name.
        steps: The environment steps to learn from. The settings are those tuned for about as many.
        seed: The seed of the random numbers.
        **options: Any of these:

            - `settings`: a dict that overrides tuned settings.
            - `errors`: real errors to train on, from `forecast_errors`.
            - `tensorboard`: a folder for TensorBoard logs.
            - `progress`: called now and then with the share of the work that is done.

    Returns:
        The noise-free actor, which can be saved and runs without torch.

    Examples:
        >>> agent = train("ppo", "small", steps=10_000)
        >>> agent.save("ppo.npz")
        >>> agent.record["steps"]
        10000
    """
    setting = load_setting(scenario)
    if isinstance(setting, Family) and options.get("errors") is not None:
        raise ValueError("real errors go with one scenario, not with a family")
    return train_checkpoints(algorithm, setting, [steps], seed, **options).popitem()[1]


def train_checkpoints(
    algorithm: str,
    setting: Setting,
    checkpoints: Iterable[int],
    seed: int,
    *,
    settings: Mapping[str, Any] | None = None,
    errors: ForecastErrors | None = None,
    tensorboard: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
    tuned: Mapping[str, Any] | None = None,
    budget: Budget | None = None,
) -> dict[int, NetworkAgent]:
    """Train once, and return the actor at each of `checkpoints`, counted in environment steps.

    The actor at a checkpoint has learnt from no more steps than that. It sees observations and
    rewards alone. `tuned` takes the place of the tuned settings. With a `budget`, the steps are
    counted, and a last update that would not fit is left out. The rest is as for `train`.
    """
    overrides = dict(settings or {})
    pending = sorted({check_count("steps", steps) for steps in checkpoints})
    seed, total = check_count("seed", seed, 0, 2**32 - 1), pending[-1]
    settings = {**(tuned or default_settings(algorithm, setting, total, overrides)), **overrides}
    require_training(tensorboard)
    from windsched_bench.training.models import build_model, export_actor, steps_per_update

    record = {
        "algorithm": algorithm,
        setting.kind: setting.to_dict(),
        "seed": seed,
        "settings": as_json(settings),
        "versions": package_versions(),
    }
    actors: dict[int, NetworkAgent] = {}

    def take_checkpoints(collected: float) -> None:
        while pending and pending[0] < collected:
            steps = pending.pop(0)
            actors[steps] = export_actor(algorithm, model, record | {"steps": steps})

    def on_step(*_: Any) -> bool:
        take_checkpoints(model.num_timesteps)  # the newest steps have not been learnt from yet
        if progress is not None:
            progress(min(model.num_timesteps / total, 1.0))
        return bool(pending)

    log = None if tensorboard is None else str(tensorboard)
    with _ONE_RUN, _lean_torch(), _blamed_on_settings(algorithm, overrides), _naming_logs(log):
        make_env = EnvMaker(budget, seed) if budget else None
        model = build_model(algorithm, setting, settings, seed, log, errors, make_env)
        export_actor(algorithm, model, record)  # so that nothing is trained that cannot be saved
        spare = total % steps_per_update(model) if budget else 0
        model.learn(total - spare, callback=on_step, tb_log_name=algorithm)
        model.logger.close()
        take_checkpoints(math.inf)
    return actors


@contextmanager
def _lean_torch() -> Iterator[None]:
    """One thread, which is repeatable, and no checks of each draw. Both save time at this size."""
    import torch
    from torch.distributions import Distribution

    threads, validates = torch.get_num_threads(), Distribution._validate_args
    torch.set_num_threads(1)
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(validates)


@contextmanager
def _blamed_on_settings(algorithm: str, overrides: Mapping[str, Any]) -> Iterator[None]:
    """Report a failure under settings of the user's own as bad input, in one line."""
    try:
        yield
    except Exception as error:
        if not overrides or isinstance(error, OSError):
            raise
        given = ", ".join(f"{name}={value!r}" for name, value in overrides.items())
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise ValueError(f"{algorithm} cannot train with {given}: {cause}") from error


@contextmanager
def _naming_logs(folder: str | None) -> Iterator[None]:
    """Report a failed write of logs once. TensorBoard raises it here, and in its own thread."""
    if folder is None:
        yield
        return
    show = threading.excepthook
    threading.excepthook = lambda e: None if isinstance(e.exc_value, OSError) else show(e)
    try:
        with naming_os_errors(folder):
            yield
    finally:
        threading.excepthook = show
