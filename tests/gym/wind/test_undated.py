"""Rows without dates are evenly spaced only within one series, and only if their clock agrees."""

import re

import numpy as np
import pandas as pd
import pytest

from exports import LOAD, STAMPS, WIND
from windsched_gym.wind import read_wind

CLOCK = {"Clock": STAMPS.strftime("%H:%M")}
KEYS = {
    "none": {},
    "clock": CLOCK,
    "day and clock": {"Day": STAMPS.day, **CLOCK},
    "hour and minute": {"Hour": STAMPS.hour, "Minute": STAMPS.minute},
    "step": {"Time step": np.arange(288)},
}


def stacked(keys, label, series, is_interleaved=False):
    data = pd.concat(
        pd.DataFrame({label: name, **keys, "Power MW": values}) for name, values in series.items()
    )
    return data.sort_index(kind="stable") if is_interleaved else data


def saved(tmp_path, data):
    data.to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


def refusal(path, **options):
    with pytest.raises(ValueError, match=r"a\.csv") as caught:
        read_wind(path, **options)
    return str(caught.value)


@pytest.mark.parametrize("is_interleaved", [False, True])
@pytest.mark.parametrize("keys", KEYS)
def test_fuels_are_not_joined_end_to_end(tmp_path, keys, is_interleaved):
    fuels = {"Gas": LOAD, "Wind": WIND, "Hydro": LOAD[::-1]}
    path = saved(tmp_path, stacked(KEYS[keys], "Kind", fuels, is_interleaved))
    assert "sample_minutes=" in refusal(path)
    series = read_wind(path, sample_minutes=15)
    assert (series.wind, series.index[-1]) == (pytest.approx(WIND), 287)


@pytest.mark.slow
@pytest.mark.parametrize("is_interleaved", [False, True])
@pytest.mark.parametrize("keys", KEYS)
@pytest.mark.parametrize(("label", "names"), [("Site", [1, 2]), ("No", [7, 9]), ("X", "AB")])
def test_sites_are_not_joined_end_to_end(tmp_path, keys, is_interleaved, label, names):
    sites = dict(zip(names, (WIND, LOAD), strict=True))
    path = saved(tmp_path, stacked(KEYS[keys], label, sites, is_interleaved))
    assert "the wind may be" in refusal(path, sample_minutes=15)
    assert read_wind(path, sample_minutes=15, wind="*MW").wind == pytest.approx(WIND + LOAD)


def test_a_clock_lines_up_sites_that_lack_some_rows(tmp_path):
    data = stacked(KEYS["day and clock"], "Site", {1: WIND, 2: LOAD}).reset_index(drop=True)
    series = read_wind(saved(tmp_path, data.drop([0, 400])), sample_minutes=15, wind="*MW")
    assert series.wind == pytest.approx(np.delete(WIND + LOAD, [0, 112]))
    assert np.count_nonzero(np.diff(series.index) > 1) == 1


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (stacked({}, "Site", {1: WIND, 2: LOAD})[:-9], "'Site' tells apart"),
        (stacked(KEYS["day and clock"], "x", {1: WIND, 2: LOAD}).drop(columns="x"), "line 290"),
        (stacked(CLOCK, "x", {1: WIND, 2: LOAD}, True).drop(columns="x"), "line 3 repeats"),
        (pd.DataFrame({"Time step": np.arange(288) % 131, "Wind": WIND}), "line 133 repeats"),
        (stacked(KEYS["hour and minute"], "x", {1: WIND, 2: LOAD}, True).iloc[:, 1:], "line 3 "),
        (pd.DataFrame({**CLOCK, "Wind": WIND})[::-1], "run backwards"),
    ],
)
def test_the_option_is_neither_advised_nor_obeyed_where_it_would_misread(tmp_path, data, cause):
    path = saved(tmp_path, data)
    for message in (refusal(path), refusal(path, sample_minutes=15)):
        assert cause in message
        assert "sample_minutes=" not in message


def test_a_clock_gives_the_spacing_to_advise(tmp_path):
    path = saved(tmp_path, pd.DataFrame({**CLOCK, "Wind": WIND}))
    for message in (refusal(path), refusal(path, sample_minutes=10)):
        assert re.search("sample_minutes=15$", message)


def test_hours_that_come_round_too_soon_give_the_spacing_to_advise():
    data = pd.DataFrame({"Hour": np.arange(288) % 24, "Wind": WIND})
    with pytest.raises(ValueError, match=r"every 24 rows; .* sample_minutes=60"):
        read_wind(data)
    assert read_wind(data, sample_minutes=60).wind == pytest.approx(WIND)


@pytest.mark.parametrize(
    "columns",
    [
        *KEYS.values(),
        {"Day": np.repeat([30, 31, 1], 96), **CLOCK},
        {"Day": STAMPS.day, "Clock": np.roll(CLOCK["Clock"], -1)},
        {"Hour": STAMPS.hour},
        {"Clock": STAMPS.strftime("%H:00")},
        {"Weekday": STAMPS.day_name(), **CLOCK},
        {"N": STAMPS.day, "Q": np.arange(288) % 4, "P": np.arange(288) % 96},
        {"Tariff": np.where(STAMPS.hour < 12, "low", "high")},
        {"Status": np.where(WIND > 3000, "High wind", "OK"), "Alarm ID": WIND % 3, **CLOCK},
        {"Data": LOAD // 100},
        {"Data quality": np.where(WIND % 5, "good", "poor"), "Time zone": "CET"},
    ],
    ids=" ".join,
)
def test_calendars_and_flags_leave_one_series_whole(tmp_path, columns):
    series = read_wind(saved(tmp_path, pd.DataFrame({**columns, "Wind": WIND})), sample_minutes=15)
    assert (series.wind, series.index[-1]) == (pytest.approx(WIND), 287)
