"""The order of day, month and year."""

from collections.abc import Iterable, Mapping

import numpy as np

from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.stamps import DAY, Date, day_number
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import Report, name_places

Form = tuple[str, ...]
"""A way to write dates, known by the orders that it may be in."""


def settle_date_orders(
    columns: Iterable[tuple[str, Column]], chosen: str | None, report: Report
) -> dict[Form, str]:
    """The order for each form of date in `columns`, which hold the `Date`s of each place."""
    forms: dict[Form, dict[Date, str]] = {}
    for place, column in columns:
        dates = [date for date in column.values if date is not None]
        _check_not_half_converted(place, dates)
        for date in dates:
            if "dmy" in date.orders:
                forms.setdefault(date.orders, {}).setdefault(date, place)
    return {form: _order(form, places, chosen, report) for form, places in forms.items()}


def midnights(dates: Column, orders: Mapping[Form, str]) -> np.ndarray:
    """The start of each cell's day in seconds since 1970, or NaN where it has no date."""
    return DAY * dates.map(
        lambda date: np.nan if date is None else _day(date, orders.get(date.orders, "ymd")), float
    )


def _day(date: Date, order: str) -> float:
    return day_number(*(date.numbers[order.index(part)] for part in "ymd"))


def _show(date: Date) -> str:
    return "/".join(f"{number:02}" for number in date.numbers)


def _check_not_half_converted(place: str, dates: list[Date]) -> None:
    """A spreadsheet in the wrong locale converts the dates that it can, and leaves the rest."""
    unsure = [max(date.numbers[:2]) for date in dates if "dmy" in date.orders]
    sure = [date.numbers[2] for date in dates if "dmy" not in date.orders]
    if sure and unsure and max(sure) <= 12 < min(unsure):
        raise WindFileError(
            f"{place}: days up to the 12th are written differently from the later ones, so a "
            "spreadsheet may have swapped their day and month; export the file again"
        )


def _order(form: Form, places: dict[Date, str], chosen: str | None, report: Report) -> str:
    """The one order that all these dates allow. `places` says where each is written."""
    dates, where = list(places), name_places(list(dict.fromkeys(places.values())))
    orders = [chosen] if chosen in form else [order for order in form if order != "dotted"]
    readings = {order: np.array([_day(date, order) for date in dates]) for order in orders}
    valid = {order: days for order, days in readings.items() if not np.isnan(days).any()}
    if not valid:
        best = min(readings, key=lambda order: np.isnan(readings[order]).sum())
        bad = dates[np.isnan(readings[best]).argmax()]
        raise WindFileError(
            f"{places[bad]}: the date {_show(bad)} does not exist in the order {best}"
            + ("; mend it, or see --date-order" if chosen else " of the other dates; mend it")
        )
    order, days = next(iter(valid.items()))
    if all((days == other).all() for other in valid.values()):
        report.say(f"dates are in the order {order}", where)
        return order
    # Under the right order most dates are followed by the next day. Under a wrong one hardly any.
    runs = [
        o for o, days in valid.items() if 2 * (np.diff(np.unique(days)) == 1).sum() >= days.size
    ]
    if len(runs) == 1:
        order, reason = runs[0], "the one order in which the days follow each other"
    elif "dotted" in form:
        reason = "as is usual with points"
    else:
        raise WindFileError(
            f"{where}: dates such as {_show(dates[0])} can be read in more than one order; give "
            + " or ".join(f"--date-order {order}" for order in valid)
        )
    report.guess(f"dates are read as {order}, {reason}; --date-order says otherwise", where)
    return order
