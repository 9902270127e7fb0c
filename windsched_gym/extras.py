"""One clear line when an optional dependency is missing."""

from importlib.util import find_spec


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require_extra(extra: str, *modules: str) -> None:
    """Raise unless every one of `modules` can be imported. Nothing is imported."""
    for module in modules:
        if find_spec(module) is None:
            raise MissingExtraError(
                f'{module} is not installed; run: pip install "windsched[{extra}]"'
            )
