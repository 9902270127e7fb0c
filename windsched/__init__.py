"""Schedule wind and storage under forecast error, and score agents against the optimum.

Importing this package registers the environments. Everything heavier is loaded when it is used.

Examples:
    >>> import windsched
    >>> windsched.evaluate("ppo", "small", max_steps=100_000).gap < 0.05
    True
"""

from windsched.interrupts import deferred_ctrl_c

with deferred_ctrl_c():
    from pathlib import Path
    from typing import Any

    import lazy_loader

    import windsched_bench
    import windsched_gym
    import windsched_gym.wind
    import windsched_solvers
    from windsched import operations
    from windsched_gym.release import VERSION

    # Each package lists its public names in a stub. Here the lists are joined.
    _STUB = Path(__file__).with_name("own_names.pyi")
    _get_own, _, _own = lazy_loader.attach_stub(__name__, str(_STUB))

_PACKAGES = windsched_gym, windsched_gym.wind, windsched_solvers, windsched_bench, operations
_HOMES = {name: package for package in _PACKAGES for name in package.__all__ if name not in _own}

__version__ = VERSION
__all__ = sorted([*_own, *_HOMES, "__version__"])


def __getattr__(name: str) -> Any:
    return getattr(_HOMES[name], name) if name in _HOMES else _get_own(name)


def __dir__() -> list[str]:
    return list(__all__)
