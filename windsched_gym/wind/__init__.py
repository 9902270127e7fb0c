"""Real wind: operators' files as an even series in MW, and its forecast errors.

`read_wind` needs the extra `data`, and loads pandas only when it is called.
"""

from windsched_gym.wind.forecast import ForecastErrors, forecast_errors
from windsched_gym.wind.options import ReadOptions, WindFileWarning
from windsched_gym.wind.series import WindSeries, WindSource, read_wind

__all__ = [
    "ForecastErrors",
    "ReadOptions",
    "WindFileWarning",
    "WindSeries",
    "WindSource",
    "forecast_errors",
    "read_wind",
]
