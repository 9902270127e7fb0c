"""One wind series and its decoys, and a check that the reader finds that series."""

import warnings

import numpy as np
import pandas as pd
import pytest

from synthetic import times, wind_mw
from windsched_gym.wind import WindFileWarning, read_wind

QUARTER = pd.Timedelta(minutes=15)
STAMPS = times("2021-06-14", 288)
WIND = wind_mw(288)
FORECAST = WIND + np.random.default_rng(1).integers(-40, 41, 288)
LOAD = wind_mw(288, 2, mean=9000)
SOLAR = np.maximum(-2000 * np.cos(np.arange(288) * np.pi / 48), 0).round()


def frame(**columns):
    return pd.DataFrame({"time": STAMPS, **columns})


def rows_of(header, *columns):
    return [header, *map(list, zip(*columns, strict=True))]


def assert_reads(source, expected=WIND, start="2021-06-14", gaps=0, **options):
    """The source gives the `expected` wind from `start`, and no warning."""
    with warnings.catch_warnings(action="error", category=WindFileWarning):
        series = read_wind(source, **options)
    assert series.wind == pytest.approx(expected)
    assert series.time[0] == np.datetime64(start)
    assert np.count_nonzero(np.diff(series.index) > 1) == gaps
    return series
