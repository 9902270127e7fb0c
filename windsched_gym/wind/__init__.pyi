from .forecast import ForecastErrors as ForecastErrors
from .forecast import forecast_errors as forecast_errors
from .options import ReadOptions as ReadOptions
from .options import WindFileWarning as WindFileWarning
from .series import WindSeries as WindSeries
from .series import WindSource as WindSource
from .series import read_wind as read_wind
