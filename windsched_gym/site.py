"""The `[site]` table of a scenario file: what ties a scenario in AWP to a real wind fleet."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from windsched_gym.checks import check_choice, check_count, check_number


@dataclass(frozen=True)
class Site:
    """What ties a scenario to a real wind fleet. `fit_errors` finds it.

    Attributes:
        mean_wind_mw: The average wind power, which is 1 AWP.
        forecast_bias: The mean of `wind - forecast` in AWP, by which forecasts are corrected.
        persistence_lag: The lag of the persistence forecast, or None for the file's own forecast.
        read_options: The keywords of `read_wind` that the data were read with, as plain JSON
            values. Later files are read with them too.
    """

    mean_wind_mw: float
    forecast_bias: float = 0.0
    persistence_lag: int | None = None
    read_options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        check_number("mean_wind_mw", self.mean_wind_mw, "above 0", lambda x: x > 0)
        check_number("forecast_bias", self.forecast_bias, "(AWP)", lambda _: True)
        if self.persistence_lag is not None:
            check_count("persistence_lag", self.persistence_lag)
        object.__setattr__(self, "read_options", _plain_options(self.read_options))

    def to_toml(self) -> str:
        """Write out the site.

        Returns:
            The TOML table `[site]`, to follow a scenario's fields.
        """
        numbers = {name: value for name, value in vars(self).items() if name != "read_options"}
        text = _toml_table("site", numbers)
        if self.read_options:
            text += "\n" + _toml_table("site.read_options", self.read_options)
        return text


def _plain_options(options: object) -> dict[str, Any]:
    """A copy of the reading options. The reader checks their meaning when it uses them."""
    if isinstance(options, Mapping):
        plain = {k: list(v) if isinstance(v, tuple) else v for k, v in options.items()}
        values = [part for v in plain.values() for part in (v if isinstance(v, list) else [v])]
        if all(str(k).isidentifier() for k in plain) and all(
            isinstance(value, str | int | float) for value in values
        ):
            return plain
    raise ValueError(
        f'read_options must be a table of texts and numbers, such as unit = "kW", got {options!r}'
    )


def _toml_table(name: str, entries: Mapping[str, Any]) -> str:
    """JSON's numbers, strings and lists are TOML too, once the character DEL is escaped."""
    lines = (
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n".replace("\x7f", "\\u007f")
        for key, value in entries.items()
        if value is not None
    )
    return f"[{name}]\n" + "".join(lines)


def as_site(site: object) -> Site | None:
    """A `Site`, None, or the `Site` that a table of its fields describes."""
    if site is None or isinstance(site, Site):
        return site
    if not isinstance(site, Mapping):
        raise ValueError(f"site must be a table such as [site] mean_wind_mw = 3000, got {site!r}")
    for name in site:
        check_choice("[site] field", name, Site.__dataclass_fields__)
    fields: dict[str, Any] = {"mean_wind_mw": None, **site}
    return Site(**fields)
