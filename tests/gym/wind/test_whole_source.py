"""What one file leaves open is settled by all the files together."""

import numpy as np
import pytest

from exports import FORECAST, LOAD, QUARTER, STAMPS, WIND, assert_reads, rows_of
from synthetic import times, write_rows, write_workbook
from windsched_gym.wind import WindFileWarning, read_wind

DAYS = [slice(96 * day, 96 * day + 96) for day in range(3)]


def daily_files(folder, headers, *columns, separator=","):
    return [
        write_rows(folder / f"{i}.csv", rows_of(header, *(c[day] for c in columns)), separator)
        for i, (header, day) in enumerate(zip(headers, DAYS, strict=True))
    ]


def test_a_file_without_a_unit_takes_that_of_the_others(tmp_path):
    headers = [["time", name] for name in ("Wind", "Wind (MWh)", "Wind")]
    series = assert_reads(daily_files(tmp_path, headers, STAMPS, WIND / 4))
    assert "read as MWh, as in the other files" in series.guesses[0]


def test_files_may_state_different_units_unless_one_states_none(tmp_path):
    values = WIND * np.repeat([1, 1000, 1], 96)
    headers = [["time", name] for name in ("Wind (MW)", "Wind (kW)", "Wind (MW)")]
    assert_reads(daily_files(tmp_path, headers, STAMPS, values))
    with pytest.raises(ValueError, match=r"2.csv gives no unit.*MW or kW; write the unit"):
        read_wind(daily_files(tmp_path, [*headers[:2], ["time", "Wind"]], STAMPS, values))


def test_a_forecast_without_a_unit_takes_the_winds(tmp_path):
    rows = rows_of(["time", "Wind (kW)", "Forecast"], STAMPS, 1000 * WIND, 1000 * FORECAST)
    assert assert_reads(write_rows(tmp_path / "a.csv", rows)).forecast == pytest.approx(FORECAST)


def test_a_unit_option_that_contradicts_the_file_is_warned_of(tmp_path):
    path = write_rows(tmp_path / "a.csv", rows_of(["time", "Wind (MW)"], STAMPS, WIND))
    with pytest.warns(WindFileWarning, match="unit='kW' is used, but the file says MW"):
        read_wind(path, unit="kW")


@pytest.mark.parametrize("totals", [("Daily MWH", "Total", "Total"), ("Total", None, "Tag")])
def test_sheets_of_days_share_the_unit_that_a_total_shows(tmp_path, totals):
    sheets = {}
    for total, day in zip(totals, DAYS, strict=True):
        energy, ends = WIND[day] / 4, (STAMPS[day] + QUARTER).strftime("%H:%M")
        row = [STAMPS[day][0].date(), "Wind", total and energy.sum(), *energy]
        sheets[f"s{day.start}"] = [["Date", "Fuel", total, *ends], row]
    assert_reads(write_workbook(tmp_path / "a.xlsx", sheets))


def test_one_file_settles_the_date_order_of_all(tmp_path):
    stamps = times("2024-03-11", 288)
    paths = daily_files(tmp_path, [["t", "Wind MW"]] * 3, stamps.strftime("%m/%d/%Y %H:%M"), WIND)
    assert not assert_reads(paths, start="2024-03-11").guesses
    write_rows(paths[0], rows_of(["t", "Wind MW"], STAMPS.strftime("%d/%m/%Y %H:%M"), WIND))
    with pytest.raises(ValueError, match="does not exist in the order"):
        read_wind(paths)


def test_one_file_settles_the_decimal_mark_of_all(tmp_path):
    """The first two days alone would be read as thousands of MW."""
    values = (WIND / np.repeat([1000, 1000, 5000], 96)).round(3)
    cells = [f"{value:.3f}".replace(".", ",") for value in values]
    paths = daily_files(tmp_path, [["t", "Wind MW"]] * 3, STAMPS, cells)
    assert read_wind(paths).wind == pytest.approx(values)
    write_rows(paths[0], rows_of(["t", "Wind MW"], STAMPS[:96], WIND[:96] + 0.5))
    with pytest.raises(ValueError, match=r"in 0.csv and .* in 2.csv appear"):
        read_wind(paths)


def test_roles_are_chosen_once_although_one_days_forecast_is_far_off(tmp_path):
    forecast = FORECAST * np.repeat([1, 1.8, 1], 96)
    paths = daily_files(tmp_path, [["t", "Wind MW", "Forecast MW"]] * 3, STAMPS, WIND, forecast)
    assert assert_reads(paths).column("forecast") == pytest.approx(forecast)


def test_daily_files_of_wind_beside_one_file_each_of_forecast_and_load(tmp_path):
    paths = daily_files(tmp_path, [["t", "Wind MW"]] * 3, STAMPS, WIND)
    paths += [
        write_rows(tmp_path / "forecast.csv", rows_of(["t", "Wind MW"], STAMPS, FORECAST)),
        write_rows(tmp_path / "load.csv", rows_of(["t", "MW"], STAMPS, LOAD)),
    ]
    series = assert_reads(paths)
    assert (series.forecast, series.demand) == (pytest.approx(FORECAST), pytest.approx(LOAD))


def test_files_of_two_sites_are_never_joined_into_one_series(tmp_path):
    paths = [
        write_rows(tmp_path / f"{site}{i}.csv", rows_of(["t", "Wind MW"], STAMPS[day], wind[day]))
        for site, wind in (("north", WIND), ("south", LOAD))
        for i, day in enumerate(DAYS)
    ]
    with pytest.raises(ValueError, match=r"'north0 Wind MW' .* or 'south0 Wind MW'"):
        read_wind(paths)
    assert read_wind(paths, wind=["north", "south"]).wind == pytest.approx(WIND + LOAD)


def test_a_part_file_follows_the_others_in_stamping_the_end(tmp_path):
    paths = daily_files(tmp_path, [["t", "Wind MW"]] * 3, (STAMPS + QUARTER)[:250], WIND[:250])
    assert "stamps='start'" in assert_reads(paths, WIND[:250]).guesses[0]
    assert_reads(paths, WIND[:250], "2021-06-14 00:15", stamps="start")
    assert_reads(paths[2], WIND[192:250], "2021-06-16", stamps="end")


def test_a_forecast_file_follows_the_wind_file_in_stamping_the_end(tmp_path):
    paths = [
        write_rows(tmp_path / name, rows_of(["t", name], (STAMPS + QUARTER)[:n], values[:n]))
        for name, values, n in [("Wind", WIND, 288), ("Wind forecast", FORECAST, 250)]
    ]
    assert assert_reads(paths).forecast[:250] == pytest.approx(FORECAST[:250])


def test_an_hourly_sheet_is_passed_over_for_the_finer_one(tmp_path):
    columns, header = (STAMPS.to_pydatetime(), WIND, FORECAST), ["Time", "Wind", "Wind forecast"]
    sheets = {
        "Hourly": rows_of(header, *(c[::4] for c in columns)),
        "All": rows_of(header, *columns),
    }
    path = write_workbook(tmp_path / "a.xlsx", sheets)
    assert assert_reads(path).column("forecast") == pytest.approx(FORECAST)
    assert read_wind(path, wind="Wind").wind == pytest.approx(WIND)


def test_a_sheet_of_other_values_does_not_continue_the_wind(tmp_path):
    stamps = STAMPS.to_pydatetime()
    sheets = {
        "A": rows_of(["Time", "Wind"], stamps[:192], WIND[:192]),
        "B": rows_of(["Time", "Imports"], stamps[192:], WIND[192:]),
    }
    assert_reads(write_workbook(tmp_path / "a.xlsx", sheets), WIND[:192])


def test_files_in_utc_and_on_the_local_clock_need_the_timezone(tmp_path):
    local = STAMPS.tz_localize("UTC").tz_convert("Europe/Paris")
    cells = [*local[:96], *local[96:192].tz_localize(None), *STAMPS[192:]]
    headers = [["time", "Wind MW"], ["time", "Wind MW"], ["time (UTC)", "Wind MW"]]
    paths = daily_files(tmp_path, headers, cells, WIND)
    with pytest.raises(ValueError, match="only some times have a zone; give timezone="):
        read_wind(paths)
    assert_reads(paths, timezone="Europe/Paris")
