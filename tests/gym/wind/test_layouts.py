"""Synthetic files in the layouts of real operators, and in others that users bring."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from synthetic import times, wind_mw, write_plain, write_rows, write_workbook, write_xls
from windsched_gym.wind import forecast_errors, read_wind

WIND = wind_mw(384)
STAMPS = times("2021-06-11", 384)
ENDS = [dt.time(minute // 60 % 24, minute % 60) for minute in range(15, 1441, 15)]


def assert_reads(path, wind=WIND, start="2021-06-11", gaps=0, **options):
    series = read_wind(path, **options)
    assert series.wind == pytest.approx(wind)
    assert series.time[0] == np.datetime64(start)
    assert np.count_nonzero(np.diff(series.index) > 1) == gaps
    return series


def days_of(start, count):
    """Each local day's date and wind, around a clock change in Texas."""
    stamps = times(start, count, zone="America/Chicago")
    wind = wind_mw(count)
    return wind, [(day, part.to_numpy()) for day, part in pd.Series(wind).groupby(stamps.date)]


@pytest.mark.parametrize(("start", "count"), [("2014-03-08", 284), ("2014-11-01", 292)])
def test_a_row_for_each_day_and_fuel_packed_to_the_left(tmp_path, start, count):
    wind, days = days_of(start, count)
    rows = [["Date-Fuel", "Total", *ENDS, "DST1", "DST2", "DST3", "DST4"]]
    for day, values in days:
        for fuel, energy in [("Gas-CC", values), ("Wind", values / 4), ("Solar", 0 * values)]:
            rows.append([f"{day:%m/%d/%y}_{fuel}", energy.sum(), *energy[:96]])
    rows += [[f"{start[5:7]}/2{i}/14_Wind", 96.0, *[1.0] * 96] for i in range(6)]
    summary = [["Energy, GWh", "Jan", "Feb"], ["Wind", 5, 6], ["Coal", 7, 8]]
    series = read_wind(write_workbook(tmp_path / "a.xlsx", {"Summary": summary, "Month": rows}))
    kept = wind if count < 288 else np.delete(wind, range(192, 196))
    assert series.wind[: kept.size] == pytest.approx(kept)
    assert series.time[kept.size - 1] == np.datetime64(f"{days[-1][0]}T23:45")
    assert np.count_nonzero(np.diff(series.index[: kept.size]) > 1) == 1


def test_extra_columns_for_the_repeated_hour_go_after_two_o_clock(tmp_path):
    wind, days = days_of("2018-11-03", 292)
    header = [
        "Date",
        "Fuel",
        "Settlement Type",
        "Total",
        *(f"{t.hour}:{t.minute:02}" for t in ENDS),
    ]
    header += [f"{t} (DST)" for t in ("01:15", "01:30", "01:45", "02:00")]
    sheets = {"Disclaimer": [["For planning only"], [dt.date(2019, 3, 7), None, dt.time(8)]]}
    for day, values in reversed(days):
        energy = (
            values / 4 if values.size == 96 else np.r_[values[:8], values[12:], values[8:12]] / 4
        )
        fuels = [
            [day, fuel, "FINAL", k * energy.sum(), *(k * energy)]
            for fuel, k in [("Coal", 3), ("Wind", 1)]
        ]
        sheets[str(day)] = [header, *fuels]
    assert_reads(write_workbook(tmp_path / "a.xlsx", sheets), wind, "2018-11-03")


def test_five_minute_rows_under_titles_with_columns_that_begin_alike(tmp_path):
    fine = wind_mw(900)
    rows = [
        ["TOTAL LOAD & WIND GENERATION", "", ""],
        ["Beginning 11/2/2013, at 5-min increments"],
        [],
    ]
    rows.append(["Date/Time", "TOTAL WIND GENERATION BASEPOINT (FORECAST) (MW; SCADA 1)"])
    rows[-1] += ["TOTAL WIND GENERATION (MW; SCADA 2)", "TOTAL AREA LOAD (MW; SCADA 3)", "", ""]
    for stamp, value in zip(times("2013-11-02", 900, 5, "America/Los_Angeles"), fine, strict=True):
        rows.append([f"{stamp:%m/%d/%y %H:%M}", value + 9, value, 2 * value, "", ""])
    rows[4 + 31][2] = ""
    wind = np.delete(fine.reshape(-1, 3).mean(axis=1), 10)
    series = assert_reads(write_rows(tmp_path / "a.csv", rows), wind, "2013-11-02", gaps=1)
    assert (series.forecast, series.demand) == (pytest.approx(wind + 9), pytest.approx(2 * wind))


def test_an_interleaved_repeated_hour_with_spelled_out_dates(tmp_path):
    stamps = times("2023-10-29", 200, zone="Europe/Dublin")
    rows = [
        [f"{t:%d %B %Y %H:%M}", w + 50, w, "All Island"] for t, w in zip(stamps, WIND, strict=False)
    ]
    rows.sort(key=lambda row: row[0])
    rows[-1][2] = "-"
    header = ["DATE & TIME", " FORECAST WIND(MW)", "  ACTUAL WIND(MW)", " REGION"]
    series = assert_reads(write_rows(tmp_path / "a.csv", [header, *rows]), WIND[:199], "2023-10-29")
    assert forecast_errors(series).values == pytest.approx(-50 / WIND[:199].mean())


def test_thousands_dots_and_two_wind_columns_in_megawatt_hours(tmp_path):
    rows = [["Datum", "Uhrzeit", "Biomasse[MWh]", "Wind Offshore[MWh]", "Wind Onshore[MWh]"]]
    for stamp, value in zip(STAMPS, WIND, strict=True):
        numbers = (f"{x:,.0f}".replace(",", ".") for x in (1070, value // 3, value + 1000))
        rows.append([f"{stamp:%d.%m.%Y}", f"{stamp:%H:%M}", *numbers])
    assert_reads(
        write_rows(tmp_path / "a.csv", rows, ";", "utf-8-sig"), 4 * (WIND // 3 + WIND + 1000)
    )


def test_an_xls_with_several_forecasts_and_no_word_for_wind(tmp_path):
    header = ["DateTime", "Day-ahead forecast [MW]", "Most recent forecast [MW]"]
    header += ["Measured & upscaled [MW]", "Monitored Capacity [MW]", "Active Bids [yes/no]"]
    rows = [
        [f"{t:%d/%m/%Y %H:%M}", w + 90, w + 7, w, 5439.0, "No"]
        for t, w in zip(STAMPS, WIND, strict=True)
    ]
    path = write_xls(tmp_path / "a.xls", [["Period: 11/06/2021 to 14/06/2021"], header, *rows])
    assert assert_reads(path).forecast == pytest.approx(WIND + 7)
    assert assert_reads(path, forecast="day-ahead").forecast == pytest.approx(WIND + 90)
    assert assert_reads(path, forecast="persistence").forecast is None


QUARTER = pd.Timedelta(minutes=15)
TIME_COLUMNS = {
    "range": (["MTU"], lambda t: [f"{t:%d.%m.%Y %H:%M} - {t + QUARTER:%d.%m.%Y %H:%M} (CET)"]),
    "clock range": (["Date", "Time"], lambda t: [t.date(), f"{t:%H:%M} - {t + QUARTER:%H:%M}"]),
    "end before start": (["Datum bis", "Datum von"], lambda t: [t + QUARTER, t]),
    "interval ending": (["Interval ending"], lambda t: [t + QUARTER]),
    "24:00": (
        ["Date", "Time"],
        lambda t: [t.date(), f"{t + QUARTER:%H:%M}".replace("00:00", "24:00")],
    ),
    "parts": (["Year", "Month", "Day", "Hour", "Minute"], lambda t: [*t.timetuple()[:5]]),
    "period": (["Date", "Period"], lambda t: [t.date(), 4 * t.hour + t.minute // 15 + 1]),
    "hour and interval": (
        ["Date", "Hour Ending", "Interval"],
        lambda t: [t.date(), t.hour + 1, t.minute // 15 + 1],
    ),
    "unix": (["timestamp"], lambda t: [int(t.timestamp())]),
    "unix ms": (["timestamp"], lambda t: [1000 * int(t.timestamp())]),
    "serial": (["Date"], lambda t: [f"{t.timestamp() / 86400 + 25569:.6f}"]),
    "digits": (["Time"], lambda t: [f"{t:%Y%m%d%H%M}"]),
    "digits apart": (["Date", "Time"], lambda t: [f"{t:%Y%m%d}", f"{t:%H%M}"]),
    "merged dates": (
        ["Date", "Time"],
        lambda t: ["" if t.hour or t.minute else t.date(), t.time()],
    ),
    "published first": (["PublishTime", "StartTime"], lambda t: [t + 9 * QUARTER, t]),
    "midpoints": (["Time"], lambda t: [t + QUARTER / 2]),
    "00:00 closes the day": (["Date", "Time"], lambda t: [t.date(), f"{t + QUARTER:%H:%M}"]),
    "ctime": (["t"], lambda t: [t.ctime()]),
    "time first": (["t"], lambda t: [f"{t:%H:%M %d.%m.%Y}"]),
    "unix, unnamed": (["t"], lambda t: [int(t.timestamp())]),
    "a bar in a cell": (["MTU", "Area"], lambda t: [f"{t} - {t + QUARTER}", "BZN|DE-LU"]),
    "bare midnight": (["Time"], lambda t: [str(t).removesuffix(" 00:00:00")]),
}


@pytest.mark.parametrize("name", TIME_COLUMNS)
def test_other_ways_to_give_the_time(tmp_path, name):
    header, cells = TIME_COLUMNS[name]
    rows = [[*cells(stamp), value] for stamp, value in zip(STAMPS, WIND, strict=True)]
    assert_reads(write_rows(tmp_path / "a.csv", [[*header, "Wind MW"], *rows]))


@pytest.mark.parametrize(
    ("start", "count", "gaps"), [("2014-03-08", 284, 1), ("2014-11-01", 292, 0)]
)
@pytest.mark.parametrize("wide", [False, True])
def test_numbered_periods_across_a_clock_change(tmp_path, start, count, gaps, wide):
    wind, days = days_of(start, count)
    rows = [["Date", "Period", "Wind"]]
    rows += [[day, i + 1, value] for day, values in days for i, value in enumerate(values)]
    if wide:
        rows = [["Date", *range(1, 101)], *([day, *values] for day, values in days)]
    path = write_rows(tmp_path / "a.csv", rows)
    assert assert_reads(path, wind, start, gaps).time[-1] == np.datetime64(f"{days[-1][0]}T23:45")
    assert np.ptp(read_wind(path, timezone="America/Chicago").index) == count - 1


@pytest.mark.parametrize(
    "columns",
    [
        {"Wind onshore": WIND - 100, "Wind offshore": 100, "Wind": WIND},
        {"Wind total": WIND, "Wind north": WIND / 4, "Wind south": WIND / 2},
        {"Wind speed (m/s)": WIND / 300, "Wind power": WIND, "Wind capacity": 9000},
        {"Wind and solar": 2 * WIND, "Wiatr": WIND},
        {"Ветровая генерация": WIND, "x": 1},
        {"value": WIND},
        {"operator": "Hydro North", "wind": WIND},
        {"Wind onshore": WIND / 2, "Wind offshore": WIND / 2},
        {"Wind onshore": WIND, "Wind offshore": 0, "Wind": WIND},
        {"Wind (MWh)": WIND / 4, "Wind (MW)": WIND, "WIND_perc": WIND / 300},
    ],
)
def test_the_wind_is_found_among_other_columns(tmp_path, columns):
    frame = pd.DataFrame({"time": STAMPS, **columns})
    frame.to_csv(tmp_path / "a.csv", encoding="cp1251")
    assert_reads(tmp_path / "a.csv")
    assert_reads(frame)
    assert_reads(frame.set_index("time").tz_localize("UTC"))


def test_a_bare_forecast_beside_demand_counts_only_if_it_follows_the_wind():
    frame = pd.DataFrame({"time": STAMPS, "wind": WIND, "load": 5 * WIND[::-1]})
    assert read_wind(frame.assign(forecast=WIND + 40)).forecast == pytest.approx(WIND + 40)
    assert read_wind(frame.assign(forecast=frame.load + 40)).column("forecast") is None


def test_a_row_for_each_time_and_fuel(tmp_path):
    parts = {"Nuclear": 2 * WIND, "Wind Onshore": WIND - 10, "Wind Offshore": 0 * WIND + 10}
    rows = [
        [t, fuel, w / 4, "MWh"]
        for fuel, part in parts.items()
        for t, w in zip(STAMPS, part, strict=True)
    ]
    assert_reads(write_rows(tmp_path / "a.csv", [["time", "fuel", "quantity", "unit"], *rows]))


def test_two_header_rows_with_merged_cells(tmp_path):
    top = [["", "Forecast", "", "Actual", ""], ["Time", "Solar", "Wind", "Solar", "Wind"]]
    rows = [[t, 1, w + 5, 2, w] for t, w in zip(STAMPS, WIND, strict=True)]
    assert assert_reads(write_rows(tmp_path / "a.csv", top + rows)).forecast == pytest.approx(
        WIND + 5
    )


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_no_header(tmp_path, separator):
    rows = [[t.isoformat(), w] for t, w in zip(STAMPS, WIND, strict=True)]
    assert_reads(write_rows(tmp_path / "a", rows, separator))


def test_a_row_a_day_with_no_header(tmp_path):
    rows = [
        [day.date(), *values] for day, values in zip(STAMPS[::96], WIND.reshape(4, 96), strict=True)
    ]
    assert_reads(write_rows(tmp_path / "a.csv", rows))


def test_a_part_that_is_never_reported_is_left_out(tmp_path):
    rows = [
        [t, part, value]
        for t, w in zip(STAMPS, WIND, strict=True)
        for part, value in [("Wind Offshore", "n/e"), ("Wind Onshore", w)]
    ]
    assert_reads(write_rows(tmp_path / "a.csv", [["time", "type", "MW"], *rows]))


def test_a_frames_numbered_header_is_no_sample():
    assert read_wind(pd.DataFrame(WIND)).wind == pytest.approx(WIND)


def test_several_files_that_overlap_and_differ_in_interval(tmp_path):
    first = write_plain(tmp_path / "a.csv", WIND[:200], "2021-06-11")
    second = write_plain(tmp_path / "b.csv", np.repeat(WIND[200:], 3), STAMPS[200], minutes=5)
    third = write_plain(tmp_path / "c.csv", WIND[20:190], STAMPS[20])
    assert_reads([second, third, first])
    (tmp_path / "joined.csv").write_text(first.read_text() + second.read_text())
    assert_reads(tmp_path / "joined.csv")


def test_sheets_side_by_side_and_a_daily_summary(tmp_path):
    def sheet(values, stamps=STAMPS):
        return [["Time", "Wind (MW)"], *zip(stamps.to_pydatetime(), values, strict=True)]

    sheets = {
        "Daily": sheet(WIND[::96], STAMPS[::96]),
        "Forecast": sheet(WIND + 50),
        "Actual": sheet(WIND),
    }
    series = assert_reads(write_workbook(tmp_path / "a.xlsx", sheets))
    assert series.forecast == pytest.approx(WIND + 50)
    assert any("[Daily]: skipped" in line for line in series.report)


def test_ten_minute_samples_are_shared_between_slots(tmp_path):
    expected = np.repeat(WIND, 2).reshape(-1, 3).mean(axis=1)
    assert_reads(write_plain(tmp_path / "a.csv", WIND, "2021-06-11", minutes=10), expected)


@pytest.mark.parametrize(
    "form",
    [
        "{:.3E}".format,
        "{:.0f} MW".format,
        '="{:.0f}"'.format,
        " +{:.1f}\xa0".format,
        lambda x: f"{x:.1f}".translate({code: code + 0xFEE0 for code in range(0x21, 0x7F)}),
    ],
)
def test_other_ways_to_write_a_number(tmp_path, form):
    rows = [[t, form(w), "a\0b" * (t == STAMPS[3])] for t, w in zip(STAMPS, WIND, strict=True)]
    assert_reads(write_rows(tmp_path / "a.csv", [["time", "wind", "remark"], *rows]))


def test_an_array_is_a_value_a_slot_and_nan_is_a_gap():
    series = read_wind([100, 110, np.nan, 400, 380.0])
    assert (series.time, series.index.tolist()) == (None, [0, 1, 3, 4])
    assert forecast_errors(series).values * series.mean_wind_mw == pytest.approx([10, -20])
    assert read_wind(WIND, sample_minutes=5).wind == pytest.approx(WIND.reshape(-1, 3).mean(axis=1))


def test_a_lag_of_two_never_reaches_across_a_gap():
    series = read_wind([1, 2, 4, np.nan, 16, 32, 64.0])
    assert forecast_errors(series, lag=2, mean_wind_mw=1).values.tolist() == [3, 48]
    assert [part.tolist() for part in forecast_errors(series, 1, 1).pairs()] == [[1, 16], [2, 32]]
