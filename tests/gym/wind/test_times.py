"""Time as operators publish it. The truth is an even series in UTC."""

import numpy as np
import pandas as pd
import pytest

from exports import FORECAST, QUARTER, STAMPS, WIND, assert_reads, frame, rows_of
from synthetic import times, write_plain, write_rows
from windsched_gym.wind import WindFileWarning, read_wind


def assert_in_utc(path, stamps, **options):
    start = stamps[0].tz_convert("UTC").tz_localize(None)
    return assert_reads(path, WIND[: len(stamps)], start, **options)


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_a_zone_that_is_named_only_beside_the_clock_change(tmp_path, start):
    def written(t):
        is_near = (t - 5 * QUARTER).dst() != (t + 5 * QUARTER).dst()
        return f"{t:%d/%m/%Y %H:%M:%S}" + f" ({t:%Z})" * is_near

    stamps = times(start, 288, zone="Europe/Berlin")
    rows = rows_of(
        ["MTU", "Wind"], [f"{written(t)} - {written(t + QUARTER)}" for t in stamps], WIND
    )
    first, second = (
        write_rows(tmp_path / "a", rows[:50]),
        write_rows(tmp_path / "b", rows[:1] + rows[50:]),
    )
    assert_in_utc([first, second], stamps)


@pytest.mark.parametrize("start", ["2024-03-09", "2024-11-02"])
def test_a_column_of_zones(tmp_path, start):
    stamps = times(start, 288, zone="America/New_York")
    columns = stamps.tz_localize(None), stamps.strftime("%Z"), WIND
    assert_in_utc(write_rows(tmp_path / "a", rows_of(["Time", "Zone", "Wind"], *columns)), stamps)


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "Europe/Athens"])
@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("wide", [False, True])
def test_numbered_periods_change_when_their_zone_does(tmp_path, zone, start, wide):
    stamps = times(start, 150, 30, zone)
    stamps = stamps[stamps.date < stamps.date[-1]]
    days = list(pd.Series(WIND[: len(stamps)]).groupby(stamps.date))
    rows = [["Date", "Period", "Wind"]]
    rows += [[day, i, value] for day, values in days for i, value in enumerate(values, 1)]
    if wide:
        rows = [["Date", *range(1, 51)], *([day, *values] for day, values in days)]
    assert_in_utc(write_rows(tmp_path / "a.csv", rows), stamps, timezone=zone)


@pytest.mark.parametrize("start", ["2024-03-09", "2024-11-02"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_ends_that_show_the_clock_as_it_changes(tmp_path, start, minutes):
    stamps = times(start, 192, minutes, "America/Chicago")
    ends = (stamps + pd.Timedelta(minutes=minutes)).tz_localize(None)
    path = write_rows(tmp_path / "a.csv", rows_of(["Interval ending", "Wind"], ends, WIND[:192]))
    assert_in_utc(path, stamps, timezone="America/Chicago")


@pytest.mark.parametrize(
    ("zone", "minutes", "moved"),
    [("Asia/Kolkata", 60, 30), ("Asia/Kathmandu", 30, 15), ("Asia/Kolkata", 15, 0)],
)
@pytest.mark.parametrize("has_offsets", [False, True])
def test_samples_that_are_moved_to_fit_the_slots_say_so(zone, minutes, moved, has_offsets):
    stamps = times("2024-06-14", len(WIND), minutes, zone)
    data = pd.DataFrame({"time": stamps if has_offsets else stamps.tz_localize(None), "Wind": WIND})
    start = stamps[0].tz_convert(None) - pd.Timedelta(minutes=moved)
    series = assert_reads(data, WIND, start, timezone=zone)
    said = [line.partition(",")[0] for line in series.guesses if "moved" in line]
    assert said == [f"samples are moved {moved} minutes earlier"] * bool(moved)


def test_a_header_in_utc_is_not_converted_again():
    assert_reads(frame(Wind=WIND).rename(columns={"time": "HourUTC"}), timezone="Europe/Berlin")


@pytest.mark.parametrize("every", [15, 2])
def test_extra_readings_between_regular_ones_are_dropped(every):
    extra = frame(Wind=WIND + 50)[:-1:every]
    extra["time"] += pd.to_timedelta(np.random.default_rng(0).integers(20, 880, len(extra)), "s")
    series = assert_reads(pd.concat([frame(Wind=WIND), extra]).sort_values("time"))
    assert f"dropped {len(extra)} extra readings" in " ".join(series.report)


def test_a_finer_stretch_is_not_taken_for_extra_readings(tmp_path):
    stamps = [*STAMPS[:272], *times(STAMPS[272], 48, 5)]
    fine = np.repeat(WIND[272:], 3) + np.tile([-4, 1, 3], 16)
    assert_reads(write_rows(tmp_path / "a", rows_of(["t", "Wind"], stamps, [*WIND[:272], *fine])))


@pytest.mark.parametrize("minutes", [5, 60])
def test_a_forecast_at_another_step_than_the_wind(tmp_path, minutes):
    hourly = FORECAST[::4]
    values = np.repeat(hourly, 60 // minutes)
    rows = rows_of(["t", "Wind forecast"], times("2021-06-14", values.size, minutes), values)
    paths = (
        write_plain(tmp_path / "a.csv", WIND, "2021-06-14"),
        write_rows(tmp_path / "b.csv", rows),
    )
    assert assert_reads(paths).forecast == pytest.approx(np.repeat(hourly, 4))
    assert read_wind(paths, 60).forecast == pytest.approx(hourly)


def test_columns_that_are_filled_only_in_every_second_or_fourth_row():
    row = np.arange(288)
    data = frame(Wind=np.where(row % 2, np.nan, WIND), Forecast=np.where(row % 4, np.nan, FORECAST))
    series = assert_reads(data, WIND[::2])
    assert (series.slot_minutes, series.forecast) == (
        30,
        pytest.approx(np.repeat(FORECAST[::4], 2)),
    )


def test_the_slot_follows_the_step_of_most_of_the_time(tmp_path):
    hourly = write_plain(tmp_path / "a.csv", WIND[:48], "2021-06-12", 60)
    fine = write_plain(tmp_path / "b.csv", WIND[48:144], "2021-06-14")
    assert (
        len(
            assert_reads(
                [hourly, fine], [*WIND[:48], *WIND[48:144].reshape(-1, 4).mean(1)], "2021-06-12"
            )
        )
        == 72
    )
    with pytest.warns(WindFileWarning, match="slot_minutes=60 keeps them"):
        assert len(read_wind([hourly, fine], 15)) == 96


HOURS = times("2021-06-14", 72, 60)
HOUR = 4 * QUARTER


@pytest.mark.parametrize(
    "cells",
    [
        lambda t: [f"{t:%Y%m%d} {t.hour}:00"],
        lambda t: [f"{t + HOUR:%Y%m%d} {(t + HOUR).hour}:00"],
        lambda t: [f"{t:%Y-%m-%dT%H}"],
        lambda t: [f"{t.year}年{t.month}月{t.day}日 {t.hour}時"],
        lambda t: [t.date(), f"{t:%H} - {t + HOUR:%H}"],
        lambda t: [t.date(), f"{t.hour}:00～{t.hour + 1}:00"],
        lambda t: [t.date(), 100 * (t.hour + 1)],
    ],
)
def test_more_ways_to_write_an_hour(tmp_path, cells):
    rows = [[*cells(t), w] for t, w in zip(HOURS, WIND, strict=False)]
    header = [*["Date", "Time"][: len(rows[0]) - 1], "Wind"]
    assert_reads(write_rows(tmp_path / "a.csv", [header, *rows]), WIND[:72])


def test_the_repeated_hour_as_2a_and_2b(tmp_path):
    stamps = times("2024-10-26", 288, zone="Europe/Vienna")
    cells = [
        f"{t:%d.%m.%Y %H:%M}".replace("27.10.2024 02", f"27.10.2024 2{'BA'[bool(t.dst())]}")
        for t in stamps
    ]
    assert_reads(
        write_rows(tmp_path / "a", rows_of(["Zeit", "Wind"], cells, WIND)), start="2024-10-26"
    )


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Berlin", "UTC"])
@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.isoformat(),
        lambda t: t.isoformat(" ", "minutes"),
        lambda t: t.isoformat("T", "hours"),
        lambda t: t.isoformat("T", "hours").removesuffix(":00").replace("+00", "Z"),
        lambda t: f"{t:%Y%m%dT%H%z}",
    ],
)
def test_iso_times_keep_their_offset_on_either_side_of_greenwich(tmp_path, zone, write):
    stamps = times("2024-03-09", 72, 60, zone)
    rows = rows_of(["period", "Wind MW"], map(write, stamps), WIND[:72])
    assert_in_utc(write_rows(tmp_path / "a.csv", rows), stamps)


def test_a_range_is_not_taken_for_an_offset(tmp_path):
    cells = [f"{t:%F %H:%M}-{t + HOUR:%H:%M}" for t in HOURS]
    assert_reads(write_rows(tmp_path / "a", rows_of(["t", "Wind"], cells, WIND[:72])), WIND[:72])


def test_days_that_end_at_local_midnight_are_ends_whatever_their_offset(tmp_path):
    stamps = times("2021-06-14", 72, 60, "America/Chicago")
    rows = rows_of(["t", "Wind"], stamps + HOUR, WIND[:72])
    assert "stamps='start'" in assert_in_utc(write_rows(tmp_path / "a", rows), stamps).guesses[0]


def written(stamps, minutes=0, hours=0):
    return (stamps + pd.Timedelta(minutes=minutes, hours=hours)).strftime("%F %H:%M")


# These start in the morning, so that the ends of days say nothing.
FINE, COARSE = times("2021-06-14 09:00", 72), times("2021-06-14 09:00", 72, 60)


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    "columns",
    [
        {"Interval": written(FINE, 15, -5), "GMT interval end": written(FINE, 15)},
        {"Interval": written(FINE, 0, -5), "GMTINTERVALEND": written(FINE, 15)},
        {"UTC": written(FINE, 15), "Local end": written(FINE, 15, 5.5)},
        {"UTC": written(FINE), "Local end": written(FINE, 15, 2)},
        {"UTC": written(FINE, 15), "Local start": written(FINE, 0, -7)},
        {"Time": written(FINE), "End": written(FINE, 15)},
        {"Time": written(FINE, 15), "Start": written(FINE)},
        {"Local": written(FINE, 0, 2), "ISO": written(FINE, 0, 2) + "+02:00"},
        {"Local end": written(FINE, 15, -4), "ISO": written(FINE, 15) + "Z"},
        {"Time": written(COARSE, 60), "Hour ending": COARSE.hour + 1},
        {"Time": written(COARSE), "Hour ending": COARSE.hour + 1},
        {"Time": written(COARSE, 60), "Interval end": (COARSE + HOUR).strftime("%H:%M")},
        {"Time": written(COARSE, 0, 1), "UTC end": written(COARSE, 60)},
        # These do not agree, so the second says nothing of the first.
        {"Time": written(FINE), "Outage end UTC": written(FINE.floor("6h"), 15)},
        {"Time": written(FINE), "Saved": written(FINE[::-1]) + "Z"},
    ],
)
def test_two_time_columns_pool_what_they_say_of_zones_and_ends(columns, backwards):
    names = list(columns)[::-1] if backwards and "Saved" not in columns else list(columns)
    data = pd.DataFrame(columns)[names].assign(**{"Wind MW": WIND[:72]})
    series = assert_reads(data[::-1] if backwards else data, WIND[:72], "2021-06-14 09:00")
    assert series.guesses == ()


def test_hourly_ends_in_another_zone_are_only_a_guess():
    columns = {"UTC": written(COARSE, 60), "Local end": written(COARSE, 60, -5), "MW": WIND[:72]}
    series = assert_reads(pd.DataFrame(columns), WIND[:72], "2021-06-14 09:00")
    assert "going by 'Local end'; stamps=" in series.guesses[0]


def test_a_file_in_utc_beside_one_that_names_no_zone(tmp_path):
    paths = [
        write_rows(tmp_path / "a", rows_of(["UTC", "Wind MW"], STAMPS, WIND)),
        write_rows(tmp_path / "b", rows_of(["t", "Forecast MW"], STAMPS + 2 * HOUR, FORECAST)),
    ]
    assert "give timezone=" in read_wind(paths).guesses[0]
    assert assert_reads(paths, timezone="Europe/Berlin").forecast == pytest.approx(FORECAST)
