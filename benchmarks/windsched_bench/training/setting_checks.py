"""What each training setting may be. Stable-Baselines3 checks few of its own before it trains."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from windsched_gym.checks import check_choice, check_count, check_number

Rule = Callable[[str, Any], Any]

FIXED_INPUTS = ("observation_scale", "plain_volatility")
"""The settings that shape a network's inputs, in place of learnt normalisation."""

_MOST_ENVS, _WIDEST_LAYER = 1_000_000, 16_384


def _number(allowed: str, test: Callable[[float], bool]) -> Rule:
    return partial(check_number, allowed=allowed, test=test)


def _unless(is_special: Callable[[Any], bool], rule: Rule) -> Rule:
    return lambda name, value: value if is_special(value) else rule(name, value)


def _flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def _activation(name: str, value: Any) -> str:
    check_choice(name, value, ["tanh", "relu"])
    return value


def _list(name: str, value: Any, rule: Rule, example: str) -> list[Any]:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__"):
        raise ValueError(f"{name} must be a list such as {example}, got {value!r}")
    return [rule(f"each entry of {name}", entry) for entry in value]


def _layers(name: str, value: Any) -> Any:
    sizes = partial(_list, rule=partial(check_count, most=_WIDEST_LAYER), example="[64, 64]")
    if not isinstance(value, Mapping):
        return sizes(name, value)
    for part in value:
        check_choice(f"part of {name}", part, ["pi", "vf", "qf"])
    return {part: sizes(name, own) for part, own in value.items()}


def _frequency(name: str, value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 2:
        check_choice(f"unit of {name}", value[1], ["step", "episode"])
        return check_count(name, value[0]), value[1]
    return check_count(name, value)


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.partition("_")[0] == "auto"


_ANY = _number("of either sign", lambda x: True)
_POSITIVE = _number("above 0", lambda x: x > 0)
_SHARE = _number("from 0 to 1", lambda x: 0 <= x <= 1)
_GROUPS: dict[str, Rule] = {
    "batch_size buffer_size n_critics n_epochs n_steps num_offsets policy_delay": check_count,
    "stats_window_size target_update_interval": check_count,
    "lstm_hidden_size": partial(check_count, most=_WIDEST_LAYER),
    "num_envs": partial(check_count, most=_MOST_ENVS),
    "max_episode_steps": _unless(lambda value: value is None, check_count),
    "learning_starts": partial(check_count, least=0),
    "gradient_steps sde_sample_freq": partial(check_count, least=-1),
    "gamma gae_lambda tau exploration_fraction exploration_initial_eps exploration_final_eps": (
        _SHARE
    ),
    "learning_rate noise_std target_noise_clip target_policy_noise vf_coef": (
        _number("of at least 0", lambda x: x >= 0)
    ),
    "max_grad_norm reward_scale": _POSITIVE,
    "clip_range": _unless(callable, _POSITIVE),
    "clip_range_vf target_kl": _unless(lambda value: value is None or callable(value), _POSITIVE),
    "ent_coef target_entropy": _unless(_is_auto, _ANY),
    "log_std_init": _ANY,
    "normalize_advantage optimize_memory_usage plain_volatility use_sde use_sde_at_warmup": _flag,
    "normalize_observations normalize_rewards": _flag,
    "activation": _activation,
    "memory": partial(_list, rule=_SHARE, example="[0.5, 0.9]"),
    "net_arch": _layers,
    "observation_scale": partial(_list, rule=_ANY, example="[3, 3, 3, 3]"),
    "train_freq": _frequency,
}
_RULES = {name: rule for names, rule in _GROUPS.items() for name in names.split()}


def checked_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` in the types that Stable-Baselines3 expects. Objects of its own pass unchecked."""
    return {
        name: _RULES[name](name, value) if name in _RULES else value
        for name, value in settings.items()
    }
