"""Tables with a row for each day, and a column for each time of day."""

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.stamps import DAY, HOUR
from windsched_gym.wind.cells.vocabulary import tags, units_in
from windsched_gym.wind.report import Report
from windsched_gym.wind.tables.periods import DayColumns, may_change_clock, on_the_clock
from windsched_gym.wind.tables.values import Values, in_megawatts


def load_days(
    reader: Values,
    days: DayColumns,
    seconds: np.ndarray,
    label: str,
    rows: np.ndarray,
    report: Report,
) -> pd.Series:
    """The samples in `rows`, whose dates are in `seconds`, as `in_megawatts` gives them."""
    place = reader.body.sheet.place
    fields = days.fields + days.repeated
    cells = [f.cells[row] for row in rows for f in fields]
    codes, distinct = pd.factorize(np.array(cells, object))
    lines = np.repeat(reader.body.lines[rows], len(fields))
    values, units = reader.parse(Column(codes, list(distinct)), lines, "", report)
    values = values.reshape(rows.size, len(fields))
    usual, extra = values[:, : len(days.fields)], values[:, len(days.fields) :]
    dates, per_hour = seconds[rows], HOUR // days.step

    excess = np.full(rows.size, np.nan)  # each row's stated total over the sum of its cells
    for total in (f for f in reader.numeric if "total" in tags(f.name)):
        stated = reader.parse(total.cells.take(rows), reader.body.lines[rows], "", Report())[0]
        excess = stated / np.maximum(np.nansum(values, axis=1), 1e-300)
    adds_up = (np.abs(excess - 1) < 0.005).mean() > 0.8

    # A day of 23 or 25 hours may be packed to the left, and the longer one cut short.
    filled = ~np.isnan(usual)
    lengths = filled.sum(axis=1) * days.step
    packed = (np.diff(filled.astype(int)) <= 0).all(axis=1) & np.isnan(extra).all(axis=1)
    lengths[adds_up & (excess > 1.005) & (lengths == DAY)] = DAY + HOUR
    lengths[~packed | (per_hour == 0)] = DAY
    for day in dates[may_change_clock(dates) & (np.abs(lengths - DAY) == HOUR)]:
        report.guess(
            f"{np.datetime64(int(day // DAY), 'D')} has a clock change, and its values "
            "are packed to the left; those after 02:00 are moved by an hour",
            place,
        )
    shape = usual.shape
    starts = on_the_clock(
        np.repeat(dates, shape[1]), np.tile(days.starts, shape[0]), np.repeat(lengths, shape[1])
    )
    times = np.hstack([starts.reshape(shape), dates[:, None] + days.repeated_starts])
    known = ~np.isnan(values)

    if adds_up and not (
        reader.options.unit or units or units_in(f"{label} {reader.body.preamble}")
    ):
        report.guess(
            "no unit is given, but each row's total is the sum of its cells, so they "
            "are read as MWh; --unit says otherwise",
            place,
        )
        unit = "MWh"
    else:
        unit = reader.unit(f"{label} {days.fields[0].name}".strip(), units, rows, report)
    steps = np.full(known.sum(), days.step)
    return in_megawatts(values[known], times[known].astype(np.int64), steps, unit)
