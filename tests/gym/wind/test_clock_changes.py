"""Data that start, end or lack a row within a clock change keep each reading at its moment."""

import numpy as np
import pandas as pd
import pytest

from exports import WIND, assert_reads, frame
from windsched_gym.wind import WindFileWarning, read_wind

ZONE = "Europe/Berlin"
AUTUMN, SPRING = pd.Timestamp("2022-10-30 01:00Z"), pd.Timestamp("2022-03-27 01:00Z")


def around(change, first, last, minutes=15):
    """The moments from `first` to `last` steps after a change."""
    return change + pd.to_timedelta(minutes * np.arange(first, last + 1), "min")


def local(moments, header="Time"):
    clock = moments.tz_convert(ZONE).tz_localize(None)
    return pd.DataFrame({header: clock, "Wind MW": WIND[: moments.size]})


def assert_placed(data, moments):
    series = read_wind(data, timezone=ZONE)
    assert series.wind == pytest.approx(WIND[: moments.size])
    assert series.time.tolist() == moments.tz_localize(None).tolist()


@pytest.mark.parametrize("change", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "by the clock"])
def test_data_may_start_or_end_anywhere_in_a_change(change, minutes, order):
    for edge in range(-60 // minutes, 60 // minutes):
        for moments in (around(change, -20, edge, minutes), around(change, edge, 20, minutes)):
            data = local(moments)[:: -1 if order == "newest first" else 1]
            data = data.sort_values("Time", kind="stable") if order == "by the clock" else data
            assert_placed(data, moments)


@pytest.mark.parametrize("change", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("last", range(-3, 4))
def test_times_that_mark_ends_may_stop_in_a_change(change, last):
    moments = around(change, -20, last)
    assert_placed(local(moments + pd.Timedelta("15min"), "End"), moments)


@pytest.mark.parametrize("change", [AUTUMN, SPRING], ids=["autumn", "spring"])
@pytest.mark.parametrize("last", [-1, 0, 1, 5])
def test_numbered_periods_may_stop_in_a_change(change, last):
    moments = around(change, -150, last, 30)
    days = local(moments).Time.dt.date
    periods = days.groupby(days).cumcount() + 1 + (days == days[0]) * (48 - sum(days == days[0]))
    data = pd.DataFrame({"Date": days, "Period": periods, "Wind MW": WIND[: moments.size]})
    assert_placed(data, moments)


@pytest.mark.parametrize("options", [{}, {"timezone": ZONE}])
@pytest.mark.parametrize("missing", range(16, 24))
def test_a_row_that_either_pass_lacks_is_the_only_gap(missing, options):
    series = read_wind(local(around(AUTUMN, -20, 20)).drop(index=missing), **options)
    kept = np.delete(np.arange(41), missing)
    assert (series.index - series.index[0]).tolist() == kept.tolist()
    assert series.wind == pytest.approx(WIND[kept])


@pytest.mark.parametrize("last", range(4))
def test_without_a_zone_the_second_pass_follows_the_first(last):
    data = local(around(AUTUMN, -20, last))
    series = assert_reads(data, data["Wind MW"].to_numpy(), data.Time[0])
    assert "comes twice" in " ".join(series.report)


def test_a_copy_of_the_last_row_is_no_second_pass():
    moments = around(AUTUMN, -20, -3)
    assert_placed(pd.concat([local(moments), local(moments)[-1:]]), moments)


def test_dropping_the_newest_reading_is_warned_of():
    data = frame(Wind=WIND)
    with pytest.warns(WindFileWarning, match="two different wind values"):
        read_wind(pd.concat([data, data[-1:].assign(Wind=1000)]))


def hours(*labels, day="2022-10-30"):
    """Hourly rows from 21 hours before `day`, which has these labels."""
    dates = [str(pd.Timestamp(day) - pd.Timedelta(days=1))[:10]] * 21 + [day] * len(labels)
    numbers = [*map(str, range(4, 25)), *labels]
    return pd.DataFrame({"Date": dates, "Hour": numbers, "Wind MW": WIND[: len(dates)]})


@pytest.mark.parametrize("later", [[], ["3", "4", "5"]])
@pytest.mark.parametrize("mark", ["2A", "2b", "2*", "2 (DST)"])
def test_an_hour_that_is_numbered_again_with_any_mark_is_kept(mark, later):
    data = hours("1", "2", mark, *later)
    assert_reads(data, WIND[: len(data)], "2022-10-29 03:00")
    assert_placed(data, around(AUTUMN, -24, len(later) - 1, 60))


def test_a_repeated_hour_without_a_value_is_a_gap():
    data = hours("1", "2", "2A", "3", "4")
    data.loc[23, "Wind MW"] = np.nan
    assert_reads(data, np.delete(WIND[:26], 23), "2022-10-29 03:00", gaps=1)


@pytest.mark.parametrize("last", [1, 8])
def test_times_that_come_again_with_any_mark_are_kept(last):
    moments = around(AUTUMN, -80, last + 2)
    data = local(moments).astype({"Time": str})
    data.loc[80:83, "Time"] += " #2"
    assert_placed(data, moments)


@pytest.mark.parametrize("labels", ["1 2 2A 3 4", "1 2 ? 3 4", "1 2 ? 4 5", "1 2 x y 5"])
def test_the_neighbours_of_a_row_without_a_time_are_never_joined(labels):
    data = hours(*labels.split(), day="2022-06-15")
    data["Wind MW"] += data.index / 100  # so that each value shows its row
    series = read_wind(data)
    rows = [data["Wind MW"].tolist().index(value) for value in series.wind]
    assert len(data) - 2 <= len(rows) < len(data)
    assert ((np.diff(series.index) == 1) == (np.diff(rows) == 1)).all()


@pytest.mark.parametrize(("row", "label"), [(21, "Mean"), (23, "Total")])
def test_a_row_of_totals_is_no_sample(row, label):
    data = hours(*"1234", day="2022-06-15")
    data.loc[row - 0.5] = data.Date[row - 1], label, 70_000
    assert_reads(data.sort_index().reset_index(drop=True), WIND[:25], "2022-06-14 03:00")
