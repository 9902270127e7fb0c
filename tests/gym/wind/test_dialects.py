"""One series, written in random dialects and layouts, reads back the same."""

import csv
import gzip
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from synthetic import times, wind_mw, write_rows, write_workbook
from windsched_gym.wind import read_wind

pytestmark = pytest.mark.slow

GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
HEADERS = [
    ("Date", "Time", "Wind generation", "Wind forecast", "Demand", "Solar"),
    ("Datum", "Uhrzeit", "Windeinspeisung", "Prognose Wind", "Netzlast", "Photovoltaik"),
    ("Date", "Heure", "Éolien", "Prévision éolien", "Consommation", "Solaire"),
    ("Fecha", "Hora", "Eólica real", "Eólica prevista", "Demanda", "Solar"),
    ("Data", "Ora", "Eolico", "Previsione eolico", "Fabbisogno", "Fotovoltaico"),
    ("Dato", "Tid", "Vindkraft", "Vind prognose", "Forbrug", "Solar"),
    ("date", "time", "windActual", "windForecast", "total_load", "pv"),
]
DATES = [
    *(
        lambda t, form=form: t.strftime(form)
        for form in ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y")
    ),
    *(
        lambda t, form=form: t.strftime(form)
        for form in ("%m/%d/%y", "%d-%b-%y", "%a, %B %d, %Y", "%d %B %Y")
    ),
    lambda t: f"{t.month}/{t.day}/{t.year}",
    lambda t: f"{t.day}. {GERMAN.split()[t.month - 1]} {t.year}",
    lambda t: f"{t.day} {FRENCH.split()[t.month - 1]} {t.year}",
]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S.000", "%Hh%M"]
MARKS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (",", "\xa0"), (".", "'")]
UNITS = {"MW": 1, "kW": 1000, "GW": 0.001, "MWh": None}


@pytest.mark.parametrize("seed", range(100))
def test_a_series_in_a_random_dialect_reads_back(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    minutes, count = pick([5, 15]), 220
    each = 15 // minutes
    start = pick(["2021-01-30", "2021-06-02", "2021-10-30", "2021-03-27", "2023-12-31"])
    stamps = times(start, count * each, minutes, "Europe/Berlin")
    columns = [wind_mw(count, seed) + 0.4, wind_mw(count, seed) + 30, wind_mw(count, mean=9000)]
    columns.append(wind_mw(count, 1))
    unit, (decimal, thousands) = pick(list(UNITS)), pick(MARKS)
    date, clock, apart = pick(DATES), pick(CLOCKS), pick([False, True])
    in_workbook, missing = rng.random() < 0.15, pick(["", "-", "n/a", "NaN", "#N/A", "-9999"])
    is_zoned = not apart and not in_workbook and rng.random() < 0.2
    in_order = start != "2021-10-30" or is_zoned

    def number(value):
        value *= UNITS[unit] or minutes / 60
        text = f"{value:,.6f}".replace(",", "_").replace(".", decimal).replace("_", thousands)
        return value if in_workbook else text

    def when(stamp):
        if is_zoned:
            return [stamp.isoformat()]
        stamp = stamp.tz_localize(None)
        if in_workbook and seed % 2:
            return [stamp.date(), stamp.time()] if apart else [stamp.to_pydatetime()]
        if "%S" in clock and stamp.minute:
            stamp += pd.Timedelta(seconds=int(rng.integers(-20, 21)))
        parts = [date(stamp), stamp.strftime(clock)]
        return parts if apart else [" ".join(parts)]

    order, names = rng.permutation(4), pick(HEADERS)
    blank, absent = 40, 150
    rows = [
        when(stamp)
        + [
            missing if (i // each, k) == (blank, 0) else number(columns[k][i // each])
            for k in order
        ]
        for i, stamp in enumerate(stamps)
        if i // each != absent
    ]
    if in_order and rng.random() < 0.3:
        rows = [rows[i] for i in rng.permutation([*range(len(rows)), 5, 6, 7])]
    elif rng.random() < 0.3:
        rows.reverse()
    header = [*names[: 1 + apart], *(names[2 + k] for k in order)]
    lead = 1 + apart
    if rng.random() < 0.25:
        top = [header, [""] * lead + [unit] * 4]
    else:
        form = pick(["{} ({})", "{} [{}]", "{}_{}"])
        top = [header[:lead] + [form.format(name, unit) for name in header[lead:]]]
    if rng.random() < 0.4:
        top = [["Grid data, 2021"], ["Exported", "2024-05-01 10:00"], [], *top]
        rows += [[], ["Total"] + [""] * apart + [number(1e6)] * 4, ["Source: made up"]]
    rows.insert(20, [""] * len(header))

    path = tmp_path / pick(["wind.csv", "wind.xls", "wind"])
    if in_workbook:
        write_workbook(path, {"Notes": [["Nothing here"]], "Data": top + rows})
    else:
        encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
        quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        write_rows(path, top + rows, pick(",;\t|"), encoding, pick(["\n", "\r\n", "\r"]), quoting)

    series = read_wind(path)
    kept = np.delete(np.arange(count), [blank, absent])
    for found, written in zip([series.wind, series.forecast, series.demand], columns, strict=False):
        assert found == pytest.approx(written[kept], abs=0.01)
    expected = stamps[::each].tz_convert("UTC") if is_zoned else stamps[::each]
    assert (series.time == expected.tz_localize(None).to_numpy()[kept]).all()
    spring_gap = start == "2021-03-27" and not is_zoned
    assert np.count_nonzero(np.diff(series.index) > 1) == 2 + spring_gap


WIND_NAMES = [
    "Wind",
    "Wind Onshore - Actual Aggregated",
    "SS_WIND_CLEARED",
    "Vindkraft",
    "風力発電実績",
]
FORECAST_NAMES = ["Wind forecast", "Wind Intraday", "Wind Day Ahead", "Prognose Wind"]
LAYOUTS = "columns", "day blocks", "two tables", "deep header", "row a day", "corner date"


def decoys(rng, wind):
    """Columns that a single word would give a role. The last ones are in no unit of power."""
    solar = np.maximum(-2000 * np.cos(np.linspace(0, 6 * np.pi, wind.size)), 0)
    power = {
        "Solar": solar,
        "SEMISCHEDULE_CLEARED": wind + solar,
        "Load shedding": 300.0 * (rng.random(wind.size) < 0.03),
        "Wind curtailment": wind / 9,
        "Wind capacity": 0 * wind + 9000,
        "Hydro": wind[::-1],
        "Wind and solar forecast": wind + solar + 20,
    }
    other = {"WindDir": wind / 3 % 360, "WindHdg": wind / 2 % 360, "Wind100m": wind ** (1 / 3)}
    return [{k: v for k, v in kind.items() if rng.random() < 0.35} for kind in (power, other)]


def laid_out(layout, when, stamps, columns, units):
    """One day or more as rows. `when` writes a time, and `columns` has the values by name."""
    names = {name: f"{name} ({units[name]})" if units[name] else name for name in columns}
    each_day = np.split(np.arange(len(stamps)), stamps.normalize().nunique())
    step = stamps[1] - stamps[0]

    def wide(kept):
        rows = ([when(t), *(columns[name][i] for name in kept)] for i, t in enumerate(stamps))
        return [["Time", *(names[name] for name in kept)], *rows]

    if layout == "day blocks":
        return [["MTU", "Type", "Value"]] + [
            [when(stamps[i]), names[name], values[i]]
            for day in each_day
            for name, values in columns.items()
            for i in day
        ]
    if layout == "two tables" and len(columns) > 1:
        return [*wide(list(columns)[::2]), [], ["Second table"], *wide(list(columns)[1::2])]
    if layout == "deep header":
        top = [["", *columns], ["", *["value"] * len(columns)], [2021, *["Z1"] * len(columns)]]
        return [*top, ["", *(units[name] for name in columns)], *wide(columns)[1:]]
    if layout == "row a day":
        return [["Date", "Fuel", *(stamps[each_day[0]] + step).strftime("%H:%M")]] + [
            [stamps[day[0]].date(), names[name], *values[day]]
            for day in each_day
            for name, values in columns.items()
        ]
    if layout == "corner date":
        header = [f"Supply {stamps[0]:%m/%d/%Y}", *stamps.strftime("%H:%M")]
        return [header, *([names[name], *values] for name, values in columns.items())]
    return wide(columns)


def packed(paths, container):
    if container == "zip":
        with zipfile.ZipFile(paths[0].with_name("all"), "w", zipfile.ZIP_DEFLATED) as archive:
            for path in paths:
                archive.write(path, path.name)
        return paths[0].with_name("all")
    for path in paths if container == "gzip" else ():
        path.write_bytes(gzip.compress(path.read_bytes()))
    return paths


def read_random_layout(folder, seed):
    """Whether the wind was read. It is the right series, or else there is a refusal."""
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    layout, minutes, unit = LAYOUTS[seed % len(LAYOUTS)], pick([30, 60]), pick(["MW", "kW", "MWh"])
    stamps, step = times("2021-03-11", 3 * 1440 // minutes, minutes), pd.Timedelta(minutes=minutes)
    wind = wind_mw(len(stamps), seed, rate=25)
    forecast, wind_name = wind + rng.integers(-30, 31, wind.size), pick(WIND_NAMES)
    power, other = decoys(rng, wind)
    has_wind = rng.random() < 0.85
    power |= {wind_name: wind} if has_wind else {}
    power |= {pick(FORECAST_NAMES): forecast} if rng.random() < 0.5 or not has_wind else {}
    scale = UNITS[unit] or minutes / 60
    columns = {name: values * scale for name, values in power.items()} | other
    columns = {name: columns[name].round(2) for name in rng.permutation(list(columns)).tolist()}
    form = pick(["%Y-%m-%d %H:%M", "%m/%d/%Y %H:%M:%S", "%Y%m%d %H:%M"])
    when = pick(
        [
            lambda t: f"{t:{form}}",
            lambda t: f"{t + step:{form}}",
            lambda t: f"{t:{form}} - {t + step:{form}}",
        ]
    )

    paths, separator = [], pick(",;\t")
    encoding = "cp932" if "風" in wind_name else "utf-8"
    files = 3 if layout == "corner date" else pick([1, 3])
    for i, part in enumerate(np.split(np.arange(wind.size), files)):
        units = {name: unit if name in power else "" for name in columns}
        if i == 1 and rng.random() < 0.3:
            units[wind_name] = ""
        values = {name: column[part] for name, column in columns.items()}
        rows = laid_out(layout, when, stamps[part], values, units)
        paths.append(write_rows(folder / f"{i}.csv", rows, separator, encoding))

    try:
        with warnings.catch_warnings(action="ignore"):
            series = read_wind(packed(paths, pick(["", "zip", "gzip"])))
    except ValueError:
        return not has_wind
    assert has_wind
    assert series.wind == pytest.approx(wind, abs=0.02)
    assert (series.time == stamps.to_numpy()).all()
    assert series.forecast is None or series.forecast == pytest.approx(forecast, abs=0.02)
    assert series.demand is None
    return True


@pytest.mark.parametrize("batch", range(6))
def test_a_random_layout_with_decoys_gives_the_right_series_or_a_refusal(tmp_path, batch):
    seeds = range(12 * batch, 12 * batch + 12)
    assert sum(read_random_layout(tmp_path, seed) for seed in seeds) >= 10
