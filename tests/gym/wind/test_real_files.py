"""Real operators' exports. They cannot be redistributed, so these tests skip without them."""

import pytest

from harness import DATA, cli_json
from windsched_gym.wind import forecast_errors, read_wind

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not DATA.is_dir(), reason="WINDSCHED_DATA names no folder of real files"),
]


@pytest.mark.parametrize(
    ("name", "mean", "rate", "correlation"),
    [
        ("IntGenByFuel2014.xlsx", 4125, 36.7, 0.79),
        ("ercot_wind_15min_2014.csv", 4125, 36.7, 0.79),
        ("IntGenbyFuel2018.xlsx", 7968, 45.4, 0.78),
        ("WindGenTotalLoadYTD_2013_2.csv", 1141, 25.0, 0.61),
        ("wind-gen.csv", 1856, 37.0, 0.40),
        ("Realisierte_Erzeugung_Strommix.csv", 13507, 63.4, 0.71),
        ("WindForecast_20241001-20241031.xls", 1076, 23.6, 0.46),
    ],
)
def test_each_file_gives_its_known_values(tmp_path, name, mean, rate, correlation):
    fit = cli_json("fit", DATA / name, "--forecast", "persistence", "--out", tmp_path)
    assert (fit["mean_wind_mw"], fit["error_rate"]) == pytest.approx((mean, rate), rel=0.003)
    assert fit["error_correlation"] == pytest.approx(correlation, abs=0.006)


@pytest.mark.parametrize(
    ("name", "rate", "bias"),
    [("wind-gen.csv", 5.5, -0.105), ("WindForecast_20241001-20241031.xls", 8.4, None)],
)
def test_a_files_own_forecast_is_the_default(tmp_path, name, rate, bias):
    fit = cli_json("fit", DATA / name, "--out", tmp_path)
    assert fit["error_rate"] == pytest.approx(rate, abs=0.05)
    assert bias is None or fit["forecast_bias"] == pytest.approx(bias, abs=0.001)


def test_ercots_workbook_is_its_plain_series_slot_for_slot():
    workbook = read_wind(DATA / "IntGenByFuel2014.xlsx", timezone="America/Chicago")
    plain = read_wind(DATA / "ercot_wind_15min_2014.csv")
    assert (workbook.time == plain.time).all()
    assert workbook.wind == pytest.approx(plain.wind, abs=0.051)
    assert len(forecast_errors(workbook)) == len(plain) - 2
