"""The `[site]` table of a scenario file: what ties a scenario in AWP to a real wind fleet."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from windsched_gym.checks import check_choice, check_count, check_number


@dataclass(frozen=True)
class Site:
    """What `fit` learnt beside the error law.

    Attributes:
        mean_wind_mw: 1 AWP.
        forecast_bias: The mean of `wind - forecast` in AWP, by which forecasts are corrected.
        persistence_lag: The lag of the persistence forecast, or None for the file's own forecast.
    """

    mean_wind_mw: float
    forecast_bias: float = 0.0
    persistence_lag: int | None = None

    def __post_init__(self) -> None:
        check_number("mean_wind_mw", self.mean_wind_mw, "above 0", lambda x: x > 0)
        check_number("forecast_bias", self.forecast_bias, "(AWP)", lambda _: True)
        if self.persistence_lag is not None:
            check_count("persistence_lag", self.persistence_lag)

    def to_toml(self) -> str:
        """The table, to follow a scenario's fields."""
        return "[site]\n" + "".join(
            f"{k} = {v!r}\n" for k, v in asdict(self).items() if v is not None
        )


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
