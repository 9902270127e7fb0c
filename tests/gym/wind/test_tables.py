"""Several series or tables in one sheet, and headers of every depth."""

import contextlib
import cProfile
import pstats

import numpy as np
import pandas as pd
import pytest

from exports import FORECAST, LOAD, QUARTER, SOLAR, STAMPS, WIND, assert_reads, rows_of
from synthetic import times, wind_mw, write_rows, write_workbook
from windsched_gym.wind import read_wind

FUELS = {"Solar": SOLAR, "Wind Onshore": WIND, "Biomass": LOAD}


@pytest.mark.parametrize("block", [96, 288])
@pytest.mark.parametrize("form", ["{0}", "{0:%d/%m/%Y %H:%M:%S} - {1:%d/%m/%Y %H:%M:%S}"])
def test_a_block_of_rows_for_each_day_and_fuel(tmp_path, form, block):
    rows = [
        [form.format(STAMPS[i], STAMPS[i] + QUARTER), fuel, values[i]]
        for start in range(0, 288, block)
        for fuel, values in FUELS.items()
        for i in range(start, start + block)
    ]
    assert_reads(write_rows(tmp_path / "a.csv", [["MTU", "Type", "MW"], *rows]))


def test_a_flag_that_changes_does_not_cut_a_series_in_two(tmp_path):
    rows = [
        [t, "Actual" if i < 100 * (k + 1) else "Estimated", fuel, values[i]]
        for i, t in enumerate(STAMPS)
        for k, (fuel, values) in enumerate(FUELS.items())
    ]
    assert_reads(write_rows(tmp_path / "a.csv", [["time", "status", "fuel", "MW"], *rows]))


def test_a_label_names_its_column_of_power_and_the_forecast_beside_it(tmp_path):
    header = ["time", "Period", "Fuel", "Region", "Rank", "Metered MW", "Forecast", "Load factor"]
    rows = [
        [t, i % 96 + 1, "Wind", region, i % 7, WIND[i] * share, FORECAST[i] * share, 0.3]
        for i, t in enumerate(STAMPS)
        for region, share in (("North", 0.75), ("South", 0.25))
    ]
    series = read_wind(write_rows(tmp_path / "a.csv", [header, *rows]), wind="*metered*")
    assert (series.wind, series.forecast) == (pytest.approx(WIND), pytest.approx(FORECAST))
    assert_reads(write_rows(tmp_path / "a.csv", [header, *rows[::2]]), 0.75 * WIND)


def test_sites_that_have_numbers_for_names(tmp_path):
    rows = [[n, t, w * n] for n in (1, 2) for t, w in zip(STAMPS, WIND, strict=True)]
    path = write_rows(tmp_path / "a.csv", [["Site", "time", "Power MW"], *rows])
    with pytest.raises(ValueError, match=r"'Site 1 Power MW' .* or 'Site 2 Power MW'"):
        read_wind(path)
    with pytest.raises(ValueError, match=r"wind='\* Power MW' to add them up"):
        read_wind(path, wind=3)
    assert read_wind(path, wind="* Power MW").wind == pytest.approx(3 * WIND)
    assert read_wind(path, wind="Site 2").wind == pytest.approx(2 * WIND)


def test_fuels_that_follow_one_another_in_time_are_not_joined(tmp_path):
    rows = rows_of(["time", "fuel", "MW"], STAMPS, ["Wind"] * 192 + ["Gas"] * 96, WIND)
    assert_reads(write_rows(tmp_path / "a.csv", rows), WIND[:192])


@pytest.mark.parametrize("wind_first", [True, False])
def test_a_second_table_is_read_on_its_own(tmp_path, wind_first):
    tables = [
        [["Renewables"], *rows_of(["time", "Solar", "Wind"], STAMPS, SOLAR, WIND), []],
        [["Totals"], *rows_of(["time", "Imports", "Load"], STAMPS, SOLAR, LOAD), []],
    ][:: 1 if wind_first else -1]
    series = assert_reads(write_rows(tmp_path / "a.csv", tables[0] + tables[1]))
    assert series.demand == pytest.approx(LOAD)


def test_a_second_table_with_its_columns_swapped_continues_the_first(tmp_path):
    first = rows_of(["time", "wind", "load"], STAMPS[:96], WIND[:96], LOAD[:96])
    second = rows_of(["time", "load", "wind"], STAMPS[96:], LOAD[96:], WIND[96:])
    assert_reads(write_rows(tmp_path / "a.csv", first + second))


def test_tables_with_one_header_are_told_apart_by_their_titles(tmp_path):
    rows = [["Forecast"], *rows_of(["time", "Wind"], STAMPS, FORECAST)]
    rows += [["Measured"], *rows_of(["time", "Wind"], STAMPS, WIND)]
    assert assert_reads(write_rows(tmp_path / "a.csv", rows)).forecast == pytest.approx(FORECAST)


def test_records_that_each_name_their_table(tmp_path):
    rows = [["C", "REPORT", "2021/07/01", "11:00:00"], ["I", "CASE", 2, "DATE", "RUNNO"]]
    rows += [["D", "CASE", 2, STAMPS[0], 1], ["I", "PRICE", 5, "DATE", "RRP"]]
    rows += [["D", "PRICE", 5, t, v] for t, v in zip(STAMPS, LOAD, strict=True)]
    rows += [["I", "SUM", 9, "DATE", "SS_WIND_MW"]]
    rows += [["D", "SUM", 9, t, v] for t, v in zip(STAMPS, WIND, strict=True)]
    assert_reads(write_rows(tmp_path / "a.csv", [*rows, ["C", "END OF REPORT", 580]]))


def test_daily_reports_padded_with_tabs_under_a_dated_title(tmp_path):
    paths = []
    for day, wind in zip((14, 15), WIND[:48].reshape(2, 24), strict=True):
        lines = [
            f"06/{day}/21\t\t\tRenewables (MW)",
            "\tHour\t\tGEOTHERMAL\tSMALL HYDRO\tWIND\t\tPV",
        ]
        lines += [f"\t{h}\t\t800\t\t{300 + h}\t\t{w}\t\t0" for h, w in enumerate(wind, 1)]
        lines += ["", "\t\t\tAll production (MW)", "\tHour\t\tNUCLEAR\t\tTHERMAL\t\tIMPORTS"]
        lines += [f"\t{h}\t\t2000\t\t7000\t\t{4000 + h * h}" for h in range(1, 25)]
        paths.append(tmp_path / f"202106{day}.txt")
        paths[-1].write_text("\n".join(lines))
    assert_reads(paths, WIND[:48])
    assert read_wind(paths[0], sample_minutes=60).wind == pytest.approx(WIND[:24])
    paths[0].write_text(paths[0].read_text().replace("\t\tPV", ""))
    with pytest.raises(ValueError, match="names do not stand above"):
        read_wind(paths[0])


def test_an_unnamed_index_and_an_empty_column_move_no_name(tmp_path):
    rows = rows_of(
        ["", "time", "Solar", "Wind", "Load"], range(288), STAMPS, [""] * 288, WIND, LOAD
    )
    assert_reads(write_rows(tmp_path / "a.tsv", rows, "\t"))


@pytest.mark.parametrize("corner", ["Renewables 06/14/2021", "2021-06-14"])
def test_a_date_in_the_corner_and_a_column_for_each_time(tmp_path, corner):
    rows = [[corner, *STAMPS[:96].strftime("%H:%M")]]
    rows += [[fuel, *values[:96]] for fuel, values in FUELS.items()]
    assert_reads(write_rows(tmp_path / "a.csv", rows), WIND[:96])


def test_a_sheet_for_each_day_with_the_date_as_its_name(tmp_path):
    sheets = {
        f"{STAMPS[i]:%d.%m.%Y}": rows_of(
            ["Time", "Wind"], STAMPS[i : i + 96].time, WIND[i : i + 96]
        )
        for i in (0, 96, 192)
    }
    assert_reads(write_workbook(tmp_path / "a.xlsx", sheets))


@pytest.mark.parametrize("areas", [["SE1", "SE1"], ["SE1", "SE2"]])
def test_four_header_rows_with_the_fuel_on_top(tmp_path, areas):
    top = [["", "Vattenkraft", "Vindkraft"], ["", "produktion", "produktion"], [2021, *areas]]
    rows = rows_of(["", "MWh", "MWh"], STAMPS, LOAD, WIND / 4)
    assert_reads(write_rows(tmp_path / "a.csv", [["Statistik"], *top, *rows]))


@pytest.mark.parametrize("direction", [1, -1])
def test_columns_for_each_time_in_either_order_above_a_row_of_units(tmp_path, direction):
    rows = [["Date", "Fuel", *STAMPS[:96].strftime("%H:%M")], ["", "", *["MWh"] * 96]]
    rows += [[STAMPS[i].date(), "Wind", *WIND[i : i + 96] / 4] for i in (0, 96, 192)]
    assert_reads(write_rows(tmp_path / "a.csv", [row[::direction] for row in rows]))


def test_a_column_for_each_day_is_refused(tmp_path):
    header = ["Time", *STAMPS[::96].date]
    rows = rows_of(header, STAMPS[:96].time, *np.split(WIND, 3))
    with pytest.raises(ValueError, match="no column of dates"):
        read_wind(write_rows(tmp_path / "a.csv", rows))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "wind"),
    [("", "Farm3 wind"), ("forecast", "Farm3 wind"), ("forecast", "*wind"), ("MW", ())],
)
def test_the_work_is_linear_in_the_number_of_columns(kind, wind):
    def calls(farms):
        names = [f"Farm{i} wind {end}" for i in range(farms) for end in {"", kind}]
        values = np.random.default_rng(0).uniform(1, 99, (6, len(names)))
        data = pd.DataFrame(values, STAMPS[:6], names)
        for _ in range(2):  # the first fills the caches of headers
            with cProfile.Profile() as profile, contextlib.suppress(ValueError):
                read_wind(data, wind=wind)
        return pstats.Stats(profile).total_calls

    assert calls(60) < 4.1 * calls(15)


@pytest.mark.parametrize(("minutes", "days"), [(360, 1), (180, 1), (180, 2), (60, 1)])
def test_no_count_of_rows_hides_the_times_of_day(minutes, days):
    count = 199 * days * 1440 // minutes + 1  # 200 evenly spaced rows are all at midnight
    wind = wind_mw(count)
    assert_reads(pd.DataFrame({"t": times("2021-06-14", count, minutes), "Wind MW": wind}), wind)
