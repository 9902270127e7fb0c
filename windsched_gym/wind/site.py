"""The forecast errors of a series, as the site of a fitted scenario defines them."""

from windsched_gym.scenario import ScenarioLike, load_scenario
from windsched_gym.site import Site
from windsched_gym.wind.forecast import ForecastErrors, forecast_errors
from windsched_gym.wind.series import WindSeries

__all__ = ["Site", "load_site", "site_errors"]


def load_site(scenario: ScenarioLike) -> Site | None:
    """The site of a fitted scenario. Other scenarios have none."""
    return load_scenario(scenario).site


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
