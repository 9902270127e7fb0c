"""Prices reach the right slots unchanged, or else a message names the cause and the option."""

import numpy as np
import pandas as pd
import pytest

from harness import DATA
from synthetic import wind_mw
from windsched_gym.wind import WindFileWarning, read_prices, read_wind

ZONE = "Europe/Amsterdam"
HEADER = "Day-ahead Price (EUR/MWh)"


def moments(start="2025-06-13", hours=72, minutes=60):
    return pd.date_range(start, periods=hours * 60 // minutes, freq=f"{minutes}min", tz=ZONE)


def price_at(times):
    """A price for each hour, which any shift in time changes."""
    return (times.as_unit("s").asi8 // 3600 * 37 % 211 - 40.25).astype(float)


def wind_at(times, **options):
    return read_wind(pd.DataFrame({"time": times, "Wind MW": wind_mw(len(times))}), **options)


def table(times, values=None, header=HEADER, naive=False):
    values = price_at(times) if values is None else values
    return pd.DataFrame({"time": times.tz_localize(None) if naive else times, header: values})


def ranges(times, minutes):
    """As ENTSO-E writes them: with the zone's name only beside a clock change."""
    hour = pd.Timedelta(hours=1)

    def show(t):
        is_near = (t - hour).utcoffset() != (t + hour).utcoffset()
        return f"{t:%d/%m/%Y %H:%M:%S}" + f" ({t.tzname()})" * is_near

    return [f"{show(t)} - {show(t + pd.Timedelta(minutes=minutes))}" for t in times]


def entsoe(times, minutes, area="BZN|NL", sequence="Without Sequence", more=0):
    columns = {"MTU (CET/CEST)": ranges(times, minutes), "Area": area, "Sequence": sequence}
    return pd.DataFrame(columns | {HEADER: price_at(times) + more})


def saved(path, frame, **options):
    frame.to_csv(path, index=False, **options)
    return path


def read(source, wind, name="price", **options):
    return read_prices(source, name, wind, **options).at(name, wind.index)


QUARTERS, HOURS = moments(minutes=15), moments()
WIND = wind_at(QUARTERS)
EXPECTED = price_at(QUARTERS)


@pytest.mark.parametrize("start", ["2025-03-28", "2025-06-13", "2025-10-24"])
@pytest.mark.parametrize("wind_hours", [30, 96])
def test_entsoes_exports_match_also_beyond_the_wind(tmp_path, start, wind_hours):
    times = moments(start, 240, 15)
    past = times[: 4 * wind_hours]
    columns = {"MTU (CET/CEST)": ranges(past, 15), "Actual wind (MW)": wind_mw(past.size)}
    wind = read_wind(saved(tmp_path / "wind.csv", pd.DataFrame(columns)))
    # The resolution changes after the clock does, and most rows have the finer one.
    both = pd.concat([entsoe(times[:400:4], 60), entsoe(times[400:], 15)])
    prices = read_prices(saved(tmp_path / "prices.csv", both), "day-ahead price", wind)
    index = wind.index[0] + np.arange(-1, times.size + 1)
    assert prices.at("day-ahead price", index) == pytest.approx(
        [np.nan, *price_at(times), np.nan], nan_ok=True
    )
    assert (prices.local_time(index[1:-1]) == times.tz_localize(None)).all()
    assert (prices.currency, prices.warnings) == ("EUR", ())


def test_areas_and_sequences_are_chosen_by_name():
    areas = pd.concat([entsoe(HOURS, 60), entsoe(HOURS, 60, area="BZN|BE", more=5)])
    with pytest.raises(ValueError, match=r"may be 'BZN\|NL.* or 'BZN\|BE"):
        read(areas, WIND)
    assert read(areas, WIND, "BE price") == pytest.approx(EXPECTED + 5)
    first, second = entsoe(HOURS, 60, sequence="Sequence 1"), entsoe(QUARTERS, 15, more=5)
    sequences = pd.concat([first, second.assign(Sequence="Sequence 2")])
    assert read(sequences, WIND, "Sequence 1") == pytest.approx(EXPECTED)
    assert read(sequences, WIND, "Sequence 2") == pytest.approx(EXPECTED + 5)
    with pytest.raises(ValueError, match=r"'spot' matches no column.*Sequence 1 Day-ahead"):
        read(sequences, WIND, "spot")


def test_a_bar_in_an_areas_name_is_no_separator(tmp_path):
    path = saved(tmp_path / "a.csv", entsoe(HOURS, 60))
    path.write_text(path.read_text().replace(",", ", "))
    assert read(path, WIND) == pytest.approx(EXPECTED)


def test_finer_prices_are_averaged_only_over_whole_slots():
    values = np.arange(QUARTERS.size, dtype=float)
    values[9] = np.nan
    found = read(table(QUARTERS, values), wind_at(HOURS))
    assert found == pytest.approx(values.reshape(-1, 4).mean(axis=1), nan_ok=True)


def test_several_files_and_frames_and_the_winds_own(tmp_path):
    own = table(QUARTERS, EXPECTED - 3, "Down price").assign(Wind=wind_mw(QUARTERS.size))
    sources = [
        saved(tmp_path / "late.csv", table(HOURS[40:])),
        saved(tmp_path / "early.csv", table(HOURS[:48])),
        table(QUARTERS, EXPECTED + 9, "Up price"),
    ]
    prices = read_prices(sources, ["day-ahead", "up", "down"], read_wind(own), own)
    for name, more in (("day-ahead", 0), ("up", 9), ("down", -3)):
        assert prices.at(name, WIND.index) == pytest.approx(EXPECTED + more)
    with pytest.raises(ValueError, match="may be"):
        read([table(HOURS[:30]), table(HOURS[30:], header="Up price")], WIND)
    with pytest.raises(ValueError, match="is both"):
        read([table(HOURS), table(HOURS, price_at(HOURS) + 1)], WIND)
    other = saved(tmp_path / "belgium.csv", table(HOURS, price_at(HOURS) + 1))
    pair = [saved(tmp_path / "holland.csv", table(HOURS)), other]
    assert read(pair, WIND, "belgium price") == pytest.approx(EXPECTED + 1)


def test_odd_prices_are_kept_without_a_warning():
    values = np.tile([50, 50, 50, 50, 50, 0, 0, 48, -99, 999, 4000, -500.0], 6)
    prices = read_prices(table(HOURS, values), "price", WIND)
    assert (prices.at("price", WIND.index) == values.repeat(4)).all()
    assert not prices.warnings
    with pytest.warns(WindFileWarning, match="-9999 at .* is used as a price"):
        read(table(HOURS, np.where(values == 48, -9999, values)), WIND)


@pytest.mark.parametrize(
    ("cells", "currency"),
    [
        (["-5,20", "1.234,50", "7"], None),
        (["-€ 5,20", "€ 1.234,50", "€ 7,00"], "EUR"),
        (["\u22125,2 €", "1\xa0234,5 €", "7 €"], "EUR"),
        (["($5.20)", "$1,234.50", "$7.00"], "$"),
        (["£ (5.20)", "£1234.5", "£7"], "GBP"),
        (["5,20- kr.", "1.234,50 kr.", "7,00 kr."], "kr"),
        (["-5.2 EUR/MWh", "1'234.5 EUR/MWh", "7 EUR/MWh"], "EUR"),
    ],
)
@pytest.mark.parametrize("separator", ",;")
def test_money_as_spreadsheets_write_it(tmp_path, cells, currency, separator):
    path = saved(tmp_path / "a.csv", table(HOURS, cells * 24, "Price"), sep=separator)
    prices = read_prices(path, "price", WIND)
    assert prices.at("price", WIND.index[::4]).tolist() == [-5.2, 1234.5, 7] * 24
    assert prices.currency == currency


def test_what_cells_leave_open_names_the_prices_own_options(tmp_path):
    path = saved(tmp_path / "a.csv", table(HOURS, ["1.234", "2.345"] * 36), sep=";")
    with pytest.raises(ValueError, match="price_decimal=','"):
        read(path, WIND)
    assert read(path, WIND, price_decimal=",")[0] == 1234
    day = moments("2025-02-01", 24)
    frame = table(day).assign(time=day.strftime("%d/%m/%Y %H:%M%z"))
    with pytest.raises(ValueError, match="price_date_order='dmy'"):
        read(frame, wind_at(day))
    assert read(frame, wind_at(day), price_date_order="dmy") == pytest.approx(price_at(day))


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        ("Price (EUR/kWh)", "kWh", 1000),
        ("Price [ct/kWh]", "cents/kWh", 10),
        ("Price p/kWh", "cents/kWh", 10),
        ("Price (øre/kWh)", "cents/kWh", 10),
        ("Price in cents per MWh", "cents/MWh", 0.01),
    ],
)
def test_another_unit_is_converted_only_on_request(header, unit, factor):
    frame = table(HOURS, price_at(HOURS) / factor, header).assign(**{"Up €/MWh": 70.0})
    for wrong in (None, "MWh"):
        with pytest.raises(ValueError, match=f"price_unit='{unit}'"):
            read(frame, WIND, price_unit=wrong)
    prices = read_prices(frame, ["price", "up"], WIND, price_unit=unit)
    assert prices.at("price", WIND.index) == pytest.approx(EXPECTED)
    assert (prices.at("up", WIND.index) == 70).all()


def test_sizes_and_currencies_that_do_not_fit():
    small = table(HOURS, price_at(HOURS) / 1000, "Price")
    with pytest.warns(WindFileWarning, match="per kWh.*price_unit='kWh'"):
        assert read(small, WIND) == pytest.approx(EXPECTED / 1000)
    assert not read_prices(small, "price", WIND, price_unit="MWh").warnings
    with pytest.warns(WindFileWarning, match="'Up'.* about 100 times"):
        read_prices(table(HOURS).assign(Up=100 * price_at(HOURS)), ["price", "up"], WIND)
    with pytest.raises(ValueError, match="DKK and EUR"):
        read_prices(table(HOURS).assign(**{"Up DKK": 500}), ["price", "up"], WIND)


def test_missing_prices_are_named_and_not_filled_in():
    prices = read_prices(table(HOURS.delete([30, 31, 50])), "price", WIND)
    assert np.isnan(prices.at("price", WIND.index)).sum() == 12
    prices.require(WIND.index[:120])
    with pytest.raises(ValueError, match=r"from 2025-06-14 06:00 to 2025-06-14 08:00.* 1 later"):
        prices.require(WIND.index)
    with pytest.raises(ValueError, match=r"from 2024-06-13.*no slot of the wind.*from 2025-06-13"):
        read(table(moments("2024-06-13")), WIND)


@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
def test_every_pair_of_clocks_matches_or_asks_for_a_zone(start):
    hours, quarters = moments(start), moments(start, minutes=15)
    local, expected = quarters.tz_localize(None), pytest.approx(price_at(quarters))
    naive, zoned, in_utc = table(hours, naive=True), table(hours), table(hours.tz_convert("UTC"))
    assert read(naive, wind_at(local)) == expected
    assert read(naive, wind_at(local, timezone=ZONE)) == expected
    with pytest.raises(ValueError, match="give price_timezone="):
        read(naive, wind_at(quarters))
    assert read(naive, wind_at(quarters), price_timezone=ZONE) == expected
    with pytest.raises(ValueError, match="give the wind's timezone="):
        read(zoned, wind_at(local))
    wind = wind_at(quarters.tz_convert("UTC"))
    for frame, options in ((zoned, {}), (in_utc, {"market_timezone": ZONE})):
        prices = read_prices(frame, "price", wind, **options)
        assert prices.at("price", wind.index) == expected
        assert (prices.local_time(wind.index) == local).all()
    assert "market_timezone" in " ".join(read_prices(in_utc, "price", wind).guesses)

    unchanging = table(hours.tz_convert("Etc/GMT-1"), naive=True)
    for frame, times in (
        (unchanging, local),
        (naive, quarters.tz_convert("UTC").tz_localize(None)),
    ):
        with pytest.warns(WindFileWarning, match="summer time.*price_timezone"):
            read(frame, wind_at(times))
    assert read(unchanging, wind_at(quarters), price_timezone="Etc/GMT-1") == expected


def test_stamps_at_the_ends_of_intervals():
    ends = table(HOURS + pd.Timedelta(hours=1), price_at(HOURS))
    assert "price_stamps='start'" in " ".join(read_prices(ends, "price", WIND).guesses)
    assert read(ends, WIND) == pytest.approx(EXPECTED)
    wind = wind_at(QUARTERS + pd.Timedelta(minutes=15), stamps="end")
    with pytest.warns(WindFileWarning, match="price_stamps"):
        read(ends[:-5], wind)
    assert read(ends[:-5], wind, price_stamps="end")[:-20] == pytest.approx(EXPECTED[:-20])


def test_data_without_times_are_refused(tmp_path):
    bare = pd.DataFrame({"Price": price_at(HOURS)})
    for source in (bare, saved(tmp_path / "a.csv", bare), price_at(HOURS)):
        with pytest.raises(ValueError, match="times") as error:
            read(source, WIND)
        assert "sample" not in str(error.value)
    with pytest.raises(ValueError, match="the wind has no times"):
        read(table(HOURS), read_wind(wind_mw(99)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the wind drops")
@pytest.mark.skipif(not DATA.is_dir(), reason="WINDSCHED_DATA names no folder of real files")
def test_real_files_give_their_own_columns():
    path = DATA / "entsoe_nl_day_ahead_prices_2025.csv"
    wind = read_wind(DATA / "entsoe_nl_offshore_wind_2025.csv")
    assert (len(wind), wind.mean_wind_mw) == pytest.approx((35_040, 1787.38), abs=0.01)
    found = read(path, wind, "Day-ahead Price")
    assert (found.mean(), found.min(), found.max()) == pytest.approx((87.216, -350, 523.47), 1e-5)
    assert found == pytest.approx(pd.read_csv(path)[HEADER].to_numpy())

    path, names = DATA / "horns_rev_2017.csv", ["Day-ahead price", "Up price", "Down price"]
    prices = read_prices(None, names, wind := read_wind(path), path)
    for name in names:
        assert prices.at(name, wind.index) == pytest.approx(pd.read_csv(path)[name].to_numpy())
    assert not prices.warnings
