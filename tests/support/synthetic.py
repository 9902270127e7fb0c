"""Made-up wind, and ways to save it."""

import csv
import io

import numpy as np
import pandas as pd
from scipy import signal


def wind_mw(slots, seed=0, rate=60, correlation=0.0, mean=3000, gusts=0.0):
    """Whole megawatts around `mean`, whose changes are about Laplace, with a lag-1 correlation.

    With `gusts`, their size comes in spells: that is the standard deviation of its logarithm.
    """
    rng = np.random.default_rng(seed)
    innovations = rng.laplace(0, mean / rate, slots)
    innovations *= np.exp(signal.lfilter([0.2 * gusts], [1, -0.98], rng.normal(size=slots)))
    changes = signal.lfilter([1], [1, -correlation], innovations)
    return np.round(np.abs(mean + signal.lfilter([1], [1, -0.99], changes)))


def times(start, count, minutes=15, zone=None):
    return pd.date_range(start, periods=count, freq=f"{minutes}min", tz=zone)


def write_rows(
    path, rows, separator=",", encoding="utf-8", newline="\n", quoting=csv.QUOTE_MINIMAL
):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting).writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def write_workbook(path, sheets):
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def write_xls(path, rows):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("forecast")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(path)
    return path


def write_plain(path, wind, start="2021-06-01", minutes=15, **columns):
    frame = pd.DataFrame({"time": times(start, len(wind), minutes), "wind_mw": wind, **columns})
    frame.to_csv(path, index=False)
    return path


def with_known_errors(slots, seed=0):
    """Wind whose forecast errors have λ = 50, ρ = 0.7 and a bias of 0.02 AWP."""
    wind = wind_mw(slots, seed)
    innovations = np.random.default_rng(seed + 1).laplace(0, 1 / 50, slots)
    errors = 0.02 + signal.lfilter([1], [1, -0.7], innovations)
    return {
        "wind": wind,
        "forecast_mw": wind - errors * wind.mean(),
        "load_mw": 3 * wind[::-1] + 9000,
    }
