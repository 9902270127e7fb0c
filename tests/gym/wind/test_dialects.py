"""One series, written in random dialects, reads back the same."""

import csv

import numpy as np
import pandas as pd
import pytest

from synthetic import times, wind_mw, write_rows, write_workbook
from windsched_gym.wind import read_wind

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


@pytest.mark.parametrize("seed", range(150))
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
