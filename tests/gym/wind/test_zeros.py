"""Zeros that fill a skipped hour are dropped, and other sudden ones are warned of."""

import numpy as np
import pandas as pd
import pytest

from exports import FORECAST, LOAD, QUARTER, WIND, assert_reads, frame
from synthetic import times
from windsched_gym.wind import WindFileWarning, read_wind


def zeroed(values, first, count=4):
    return np.where((np.arange(288) >= first) & (np.arange(288) < first + count), 0, values)


def spring(start="2024-03-30", **columns):
    return pd.DataFrame({"time": times(start, 288), **columns})


@pytest.mark.parametrize("is_alone", [False, True])
@pytest.mark.parametrize(
    ("start", "hour", "zone", "utc"),
    [
        ("2024-03-30", 2, "Europe/Berlin", "2024-03-29 23:00"),
        ("2024-03-30", 1, "Europe/London", "2024-03-30 00:00"),
        ("2024-10-05", 2, "Australia/Sydney", "2024-10-04 14:00"),
    ],
)
def test_zeros_in_the_skipped_hour_are_no_data(start, hour, zone, utc, is_alone):
    first = 96 + 4 * hour
    others = {} if is_alone else {"Load": zeroed(LOAD, first), "Solar": 0, "Price": 50}
    data = spring(start, Wind=zeroed(WIND, first), **others)
    kept = np.delete(WIND, range(first, first + 4))
    assert "are dropped" in " ".join(assert_reads(data, kept, start).guesses)
    assert_reads(data, kept, utc, timezone=zone)


@pytest.mark.parametrize("first", [103, 104])
def test_ends_may_fill_the_skipped_hour_from_its_start_or_to_its_end(first):
    data = pd.DataFrame({"End": times("2024-03-30", 288) + QUARTER, "Wind": zeroed(WIND, first)})
    kept = np.delete(WIND, range(first, first + 4))
    assert_reads(data, kept, "2024-03-30")
    assert_reads(data, kept, "2024-03-29 23:00", timezone="Europe/Berlin")


@pytest.mark.parametrize(
    ("data", "options", "time"),
    [
        (spring(Wind=zeroed(WIND, 104), Load=LOAD), {}, "2024-03-31 02:00"),
        (spring(Wind=zeroed(WIND, 104, 5)), {}, "2024-03-31 02:00"),
        (spring(Wind=zeroed(WIND, 104)), {"timezone": "Asia/Tokyo"}, "2024-03-31 02:00"),
        (spring(Wind=zeroed(WIND, 8)), {}, "2024-03-30 02:00"),
        (spring(Wind=zeroed(WIND, 144)), {}, "2024-03-31 12:00"),
        (frame(Wind=zeroed(WIND, 7, 1)), {}, "2021-06-14 01:45"),
        (frame(Onshore=WIND, Offshore=zeroed(WIND / 2, 7)), {}, "2021-06-14 01:45"),
        (frame(Wind=WIND, Forecast=zeroed(FORECAST, 7)), {}, "2021-06-14 01:45"),
    ],
)
def test_any_other_drop_to_zero_is_kept_and_warned_of(data, options, time):
    with pytest.warns(WindFileWarning, match=f"to exactly zero and back at {time}"):
        assert len(read_wind(data, **options)) == 288


def test_a_calm_that_comes_gradually_is_left_alone_even_in_that_hour():
    calm = np.minimum(WIND, WIND / 90 * np.maximum(np.abs(np.arange(288) - 105.5) - 1.5, 0))
    assert np.flatnonzero(calm == 0).tolist() == [104, 105, 106, 107]
    assert_reads(spring(**{"Wind MW": calm}), calm, "2024-03-30")


def test_blank_cells_in_the_skipped_hour_are_not_called_zeros():
    wind = np.where(zeroed(WIND, 104) == 0, np.nan, zeroed(WIND, 0, 1))
    series = read_wind(spring(**{"Wind MW": wind}), timezone="Europe/Berlin")
    assert np.diff(series.index).max() == 1
    assert "zeros" not in " ".join(series.report)
