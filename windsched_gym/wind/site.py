"""The `[site]` table of a scenario file: what ties a scenario in AWP to a real wind fleet."""

import os
from dataclasses import asdict, dataclass
from typing import Any

from windsched_gym.checks import check_choice, check_count, check_number
from windsched_gym.scenario import SCENARIOS, ScenarioLike, read_scenario_file
from windsched_gym.wind.forecast import ForecastErrors, forecast_errors
from windsched_gym.wind.series import WindSeries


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


def load_site(scenario: ScenarioLike) -> Site | None:
    """The site of a scenario file. Other scenarios, and files without the table, have none."""
    if not isinstance(scenario, str | os.PathLike) or scenario in SCENARIOS:
        return None
    table: Any = read_scenario_file(scenario).get("site")
    if table is None:
        return None
    try:
        for name in table:
            check_choice("[site] field", name, Site.__dataclass_fields__)
        return Site(**{"mean_wind_mw": None} | table)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{scenario}: {error}") from None


def site_errors(
    series: WindSeries,
    site: Site | None,
    lag: int | None = None,
    mean_wind_mw: float | None = None,
) -> ForecastErrors:
    """The errors of the forecast that `site` was fitted to, less its bias.

    The bias belongs to that forecast, so it is left alone where another is chosen.
    """
    if site is not None and lag is None and not series.asked_forecast:
        lag = site.persistence_lag
    errors = forecast_errors(series, lag, mean_wind_mw)
    if site is None or errors.lag != site.persistence_lag:
        return errors
    return errors.without_bias(site.forecast_bias)
