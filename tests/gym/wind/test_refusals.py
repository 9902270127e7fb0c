"""What is ambiguous or faulty gets a message, and the option that it names settles it."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from synthetic import times, wind_mw, write_plain, write_rows
from windsched_gym.wind import forecast_errors, read_wind
from windsched_gym.wind.cells import sheets
from windsched_gym.wind.files import archives, text

WIND = wind_mw(96) + 1000
STAMPS = times("2024-02-01", 96)


def table(header, cells):
    return [header, *(cells(t, w) for t, w in zip(STAMPS, WIND, strict=True))]


@pytest.mark.parametrize(
    ("rows", "message", "options"),
    [
        (
            table(["t", "wind"], lambda t, w: [f"{t:%d/%m/%Y %H:%M}", w]),
            "date_order='dmy'",
            {"date_order": "dmy"},
        ),
        (
            table(["t", "wind"], lambda t, w: [t, f"{w / 1000:.3f}"]),
            "may mean.*decimal=",
            {"decimal": ","},
        ),
        (
            table(["t", "wind A", "wind B"], lambda t, w: [t, w - 9, 9]),
            "'wind A' .column 2. or 'wind B' .column 3.*wind=",
            {"wind": ["a", 3]},
        ),
        (
            table(["t", "solar", "total"], lambda t, w: [t, 1, w]),
            "no column is named as wind.*wind=",
            {"wind": "total"},
        ),
        (table(["t", "wind MW or MWh"], lambda t, w: [t, w]), "MW or MWh.*unit=", {"unit": "MW"}),
        (table([], lambda t, w: [t, w / 2 + 1, w]), "'column 2' or 'column 3'", {"wind": 3}),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, rows, message, options):
    path = write_rows(tmp_path / "a.csv", rows, "\t")
    with pytest.raises(ValueError, match=message):
        read_wind(path)
    series = read_wind(path, **options)
    assert series.wind == pytest.approx(WIND)
    assert series.time[0] == np.datetime64("2024-02-01")


def test_two_regions_with_equal_wind_are_not_taken_for_a_total():
    with pytest.raises(ValueError, match="to add them up"):
        read_wind(pd.DataFrame({"time": STAMPS, "wind east": WIND, "wind west": WIND}))


def test_a_frames_unreadable_times_are_not_taken_as_even_rows():
    with pytest.raises(ValueError, match="no column of dates"):
        read_wind(pd.DataFrame({"time": STAMPS.strftime("week %W at %H:%M"), "wind": WIND}))


def test_dates_half_converted_by_a_spreadsheet_are_refused():
    stamps = times("2024-03-12", 192)
    cells = [t.replace(month=12, day=3) if t.day == 12 else f"{t:%d/%m/%Y %H:%M}" for t in stamps]
    with pytest.raises(ValueError, match="swapped"):
        read_wind(pd.DataFrame({"time": cells, "wind": 5.0}))


def test_rows_without_times_need_their_spacing(tmp_path):
    path = write_rows(tmp_path / "a.csv", table(["wind"], lambda t, w: [w]))
    with pytest.raises(ValueError, match="sample_minutes="):
        read_wind(path)
    assert read_wind(path, sample_minutes=15).wind == pytest.approx(WIND)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"forecast A": WIND + 1, "forecast B": WIND + 2}, "forecast may be"),
        ({"forecast": 5 * WIND}, "does not seem to forecast"),
        ({"forecast": np.where(np.arange(96) < 72, np.nan, WIND)}, "missing in 75%"),
    ],
)
def test_an_unclear_forecast_matters_only_when_it_is_used(tmp_path, columns, message):
    series = read_wind(write_plain(tmp_path / "a.csv", WIND, **columns))
    with pytest.raises(ValueError, match=f"{message}.*forecast='persistence'"):
        forecast_errors(series)
    assert len(forecast_errors(series, lag=1)) == 95


def test_data_coarser_than_the_slot_get_a_hint(tmp_path):
    path = write_plain(tmp_path / "a.csv", WIND, minutes=60)
    with pytest.raises(ValueError, match=r"coarser.*slot_minutes=60"):
        read_wind(path, 15)
    assert read_wind(path).wind == pytest.approx(WIND)


def test_what_is_assumed_or_dropped_is_reported(tmp_path):
    rows = table(["time", "wind"], lambda t, w: [t, w])
    rows[5][1], rows[9][1], rows[20][0] = "1x3", "-9999", "yesterday"
    rows += [rows[30], [rows[40][0], 7]]
    series = read_wind(write_rows(tmp_path / "a.csv", rows))
    assert series.wind == pytest.approx(np.delete(WIND, [4, 8, 19, 39]))
    report = "\n".join(series.report)
    for part in (
        "read as MW",
        "line 6: '1x3'",
        "'-9999'",
        "line 21",
        "1 duplicate",
        "two different",
    ):
        assert part in report


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"time,wind\n", "no rows"),
        (b"<html><table></table></html>", "not CSV"),
        (bytes(range(256)) * 9, "not CSV"),
        (b"PK\x03\x04 cut short", "cannot be opened"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot be opened"),
        (
            "".join(f"{t},{w:,.1f}\n" for t, w in [*zip(STAMPS, WIND, strict=True)]).join(
                ["t,wind\n", ""]
            ),
            "line 2 has more",
        ),
        (
            "t,wind\n"
            + "".join(
                f"{t},{chr(34) * int(w == WIND[9])}{w}\n" for t, w in zip(STAMPS, WIND, strict=True)
            ),
            "quotation",
        ),
        (
            "t,wind\n" + "".join(f"{t:%F %I:%M},{w}\n" for t, w in zip(STAMPS, WIND, strict=True)),
            "12-hour",
        ),
        ("t,wind\n" + "".join(f"{t}{'Z' * (t.hour > 9)},1\n" for t in STAMPS), "only some"),
        ("t,wind\n13/02/2024 00:00,1\n13/02/2024 00:15,1\n02/13/2024 00:30,1\n", "does not exist"),
        ("t,wind\n" + "".join(f"{t},0\n" for t in STAMPS), "averages 0"),
        ("t,wind\n" + "".join(f"{t},n/a\n" for t in STAMPS), "wind"),
    ],
    ids=range(13),
)
def test_a_faulty_file_names_the_cause(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(ValueError, match=message):
        read_wind(tmp_path / "a.csv")


def test_a_second_table_below_one_without_a_header_is_refused(tmp_path):
    first = table([], lambda t, w: [t, w, 2 * w])
    second = table(["time", "load", "wind"], lambda t, w: [t + pd.Timedelta(days=1), 2 * w, w])
    with pytest.raises(ValueError, match="line 98 starts a table"):
        read_wind(write_rows(tmp_path / "a.csv", first + second))


def test_input_past_the_limits_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "build_sheet", None)
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(archives.MAX_BYTES + 1)
    (tmp_path / "long.csv").write_bytes(b"1\n" * (sheets.MAX_ROWS + 1))
    monkeypatch.setattr(archives, "MAX_WORKBOOK_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", b"")
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (10**6 + 1))
    for name in ("big.csv", "long.csv", "packed.xlsx"):
        with pytest.raises(ValueError, match="limit"):
            read_wind(tmp_path / name)
    assert sheets.MAX_ROWS > 4 * 10 * 366 * 288


def test_a_stray_far_date_costs_no_memory(tmp_path):
    rows = [*table(["time", "wind"], lambda t, w: [t, w]), ["9024-02-01 00:00:00", 5]]
    assert len(read_wind(write_rows(tmp_path / "a.csv", rows))) == 97


@pytest.mark.parametrize(
    "options", [{"unit": "mw"}, {"timezone": "Mars"}, {"wnd": 1}, {"encoding": "x"}]
)
def test_a_bad_option_is_named(tmp_path, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read_wind(write_plain(tmp_path / "a.csv", WIND), **options)
