"""A result that looks misread is warned of, where the user will see it."""

import warnings

import numpy as np
import pytest
from scipy import signal

from exports import SOLAR, WIND, frame, rows_of
from synthetic import times, wind_mw, write_plain, write_rows
from windsched_gym.wind import WindFileWarning, read_wind

WEEK = wind_mw(672)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Wind MW": WIND * np.repeat([1, 4], 144)}, "scale changes by a factor"),
        ({"Wind MW": WIND * np.repeat([1000, 1], 144) / 99}, "scale changes by a factor"),
        ({"Wind": 1000 * WIND}, "give unit='kW'"),
        ({"Power": WIND, "Wind speed": WIND / 400}, "its own weather"),
        ({"Wind": WIND / 9000}, "shares of capacity"),
        ({"Wind": WIND / 400}, "as a speed or a direction"),
        ({"Wind GW": WIND}, "more than any fleet"),
        ({"Wind MWh": WIND.cumsum() / 99}, "running total"),
        ({"Wind MW": np.repeat(WIND[::4], 4)}, "each value of the wind is repeated"),
        ({"Wind MW": SOLAR}, "as solar power is"),
        ({"Wind MW": WIND - WIND.mean() + 50}, "far below zero"),
        ({"Wind MW": np.where(np.arange(288) == 7, 88_000, WIND)}, "88000 MW at 2021-06-14 01:45"),
        ({"Wind MW": np.where(np.arange(288) // 96 == 1, np.nan, WIND)}, "33% of the slots"),
    ],
)
def test_a_sign_of_a_misreading_is_warned_of(columns, message):
    with pytest.warns(WindFileWarning) as caught:
        series = read_wind(frame(**columns))
    assert [str(warning.message) for warning in caught] == list(series.warnings)
    assert message in " ".join(series.warnings)


@pytest.mark.parametrize("unit", [None, "kW"])
def test_an_arrays_unit_is_not_in_doubt(unit):
    series = read_wind(WIND / 400, unit=unit)
    assert series.guesses == series.warnings == ()


def test_days_out_of_order_are_warned_of(tmp_path):
    rising = (WEEK + np.linspace(0, 9000, 672)).reshape(7, 96)
    with pytest.warns(WindFileWarning, match="jumps most at 00:00"):
        read_wind(write_plain(tmp_path / "a.csv", rising[[3, 0, 5, 1, 6, 2, 4]].ravel()))


@pytest.mark.parametrize(("factor", "start"), [(2, "2021-06-08"), (4, "2021-08-01")])
def test_a_jump_where_files_meet_is_warned_of(tmp_path, factor, start):
    paths = [
        write_plain(tmp_path / "a.csv", WEEK),
        write_plain(tmp_path / "b.csv", factor * WEEK[::-1], start),
    ]
    with pytest.warns(WindFileWarning, match=f"at {start} 00:00, where two files or sheets meet"):
        read_wind(paths)


@pytest.mark.parametrize("seed", range(5))
def test_one_gusty_farm_in_daily_files_raises_no_false_alarm(tmp_path, seed):
    noise = np.random.default_rng(seed).normal(0, 0.55, 14 * 96)
    power = np.clip((np.abs(8 + signal.lfilter([1], [1, -0.985], noise)) - 3) / 9, 0, 1) ** 3 * 80
    stamps = times("2021-06-14", power.size)
    paths = [
        write_rows(tmp_path / f"{i}", rows_of(["t", "MW"], stamps[i : i + 96], power[i : i + 96]))
        for i in range(0, power.size, 96)
    ]
    with warnings.catch_warnings(action="ignore"):
        assert read_wind(paths).warnings == ()


def interpolated(wind, every, stop=None):
    rows = np.arange(wind.size)
    return np.where(
        rows < (stop or wind.size), np.interp(rows, rows[1::every], wind[1::every]), wind
    )


@pytest.mark.parametrize("decimals", [0, 1, 9])
@pytest.mark.parametrize(("every", "stop"), [(2, None), (3, None), (12, None), (4, 300), (96, 300)])
def test_wind_that_was_filled_in_by_straight_lines_is_warned_of(every, stop, decimals):
    with pytest.warns(WindFileWarning, match="interpolated"):
        read_wind(interpolated(WEEK, every, stop).round(decimals))


@pytest.mark.parametrize("mean", [20, 100, 500, 3000])
@pytest.mark.parametrize("correlation", [0, 0.8])
def test_measured_wind_is_not_called_interpolated_however_it_is_rounded(mean, correlation):
    for seed, slots in enumerate([48, 300, 3000]):
        wind = wind_mw(slots, seed, correlation=correlation, mean=mean, gusts=0.7)
        assert read_wind(wind.clip(0.8 * mean, 1.2 * mean)).warnings == ()
