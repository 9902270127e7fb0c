"""A series and its forecast errors, as the site of a fitted scenario defines them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from windsched_gym.advice import WORDING
from windsched_gym.scenario import ScenarioLike, load_scenario
from windsched_gym.site import Site
from windsched_gym.wind.forecast import ForecastErrors, forecast_errors
from windsched_gym.wind.options import WindFileError, paths_in
from windsched_gym.wind.series import WindSeries, WindSource, read_wind

__all__ = ["Site", "load_site", "read_at_site", "site_errors"]


def load_site(scenario: ScenarioLike) -> Site | None:
    """The site of a fitted scenario. Other scenarios have none."""
    return load_scenario(scenario).site


def read_at_site(
    source: WindSource,
    site: Site | None,
    slot_minutes: float | None = None,
    options: Mapping[str, Any] | None = None,
    allow_calm: bool = False,
) -> WindSeries:
    """Read wind files the way that those of `site` were read.

    Args:
        source: As for `read_wind`. The site's options describe files, so a DataFrame or an array
            is read without them.
        site: Supplies its `read_options`.
        slot_minutes: As for `read_wind`.
        options: Keywords of `read_wind` that replace the site's. None takes one away.
        allow_calm: As for `read_wind`.

    Returns:
        The series. Its report names the options that came from the site.
    """
    given = dict(options or {})
    saved = site.read_options if site is not None and paths_in(source) else {}
    remembered = {name: value for name, value in saved.items() if name not in given}
    if not remembered:
        return read_wind(source, slot_minutes, allow_calm=allow_calm, **given)
    wording = WORDING.get()
    origin = "the fit remembers " + " ".join(wording.option(*pair) for pair in remembered.items())
    undo = "--forget-options" if wording.has_flags else wording.option(min(remembered), None)
    try:
        series = read_wind(source, slot_minutes, allow_calm=allow_calm, **remembered, **given)
    except ValueError as error:
        raise WindFileError(f"{error} ({origin}; {undo} reads without that)") from None
    return replace(series, report=(origin, *series.report))


def site_errors(
    series: WindSeries,
    site: Site | None,
    lag: int | None = None,
    mean_wind_mw: float | None = None,
) -> ForecastErrors:
    """The errors of the forecast that `site` was fitted to, less its bias.

    The bias belongs to that forecast. Where another is used, the errors are left as they are,
    and carry a warning.

    Args:
        series: From `read_at_site`.
        site: None gives plain `forecast_errors`.
        lag: Use persistence with this lag instead.
        mean_wind_mw: 1 AWP. The default is the series' own mean.

    Returns:
        The errors in AWP.
    """
    if site is None:
        return forecast_errors(series, lag, mean_wind_mw)
    if lag is None and not series.asked_forecast:
        lag = site.persistence_lag
    errors = forecast_errors(series, lag, mean_wind_mw)
    fitted, used = (of.read_options.get("forecast") for of in (site, errors))
    if errors.lag == site.persistence_lag and (fitted == used or not (fitted and used)):
        return errors.without_bias(site.forecast_bias)
    warning = (
        f"The scenario was fitted to another forecast than {errors.forecast}, so its error law "
        "may not suit, and no bias is removed."
    )
    return replace(errors, warnings=(*errors.warnings, warning))
