"""Following a message's advice gives one series of one quantity, or another message."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from exports import FORECAST, LOAD, SOLAR, STAMPS, WIND, assert_reads, frame, rows_of
from synthetic import times, wind_mw, write_plain, write_rows
from windsched_gym.wind import WindFileWarning, read_wind

OTHER = wind_mw(288, 5, mean=700)
COUNT = np.arange(288) % 96 + 1


def refusal(source, **options):
    try:
        read_wind(source, **options)
    except ValueError as error:
        return str(error)
    pytest.fail("it was read")


def by_site(label="Site", **sites):
    return pd.concat(frame(**{label: site}, **columns) for site, columns in sites.items())


@pytest.mark.parametrize(
    "extra",
    [
        {"Wind row": COUNT},
        {"Wind meter MW": WIND.cumsum()},
        {"Wind speed": WIND / 400},
        {"Wind (€/MWh)": LOAD},
        {"Wind A forecast MW": FORECAST},
    ],
    ids=" ".join,
)
def test_a_pattern_leaves_out_what_is_plainly_not_measured_power(extra):
    data = frame(**{"Wind A MW": WIND, "Wind B MW": OTHER}, **extra)
    series = assert_reads(data, WIND + OTHER, wind="wind*")
    assert f"also matches {next(iter(extra))!r} (column 4), left out" in " ".join(series.guesses)


@pytest.mark.parametrize("name", ["Hill", "*Hill*"])
def test_a_site_with_its_output_as_energy_and_as_power_is_read_once(name):
    def site(wind):
        return {"Period": np.arange(288) % 2, "Now MW": wind + 9, "Export MWh": wind / 4}

    series = assert_reads(by_site(Hill=site(WIND), Dale=site(OTHER)), wind=name)
    assert "forecast=" not in " ".join(series.guesses)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (frame(**{"Hill MW": WIND, "Hill east MWh": OTHER}), "same unit"),
        (frame(**{"Hill MW": WIND, "Hill east": OTHER}), "same unit"),
        (frame(**{"Hill MW": WIND, "Hill capacity MW": 5000}), "same quantity"),
        (frame(**{"Hill": WIND, "Hill Speedwell": OTHER}), "same quantity"),
        (frame(**{"Hill wind MW": WIND, "Hill solar MW": SOLAR}), "same quantity"),
        (frame(**{"Hill A": WIND, "Hill B": OTHER, "Hill C": WIND + OTHER}), "total of the others"),
        (by_site(Hill={"P": WIND, "Ws": OTHER}, Dale={"P": LOAD, "Ws": OTHER}), "two measurements"),
    ],
)
def test_a_sum_of_unlike_columns_is_neither_advised_nor_made(data, cause):
    assert "add them" not in refusal(data, wind="Hil")
    assert cause in refusal(data, wind="*Hill*")


def test_columns_that_are_each_named_are_added_whatever_their_units():
    data = frame(**{"A MW": WIND, "B kWh": 250 * OTHER})
    assert_reads(data, WIND + OTHER, wind=["A MW", "B kWh"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_advice_to_add_gives_the_sum_of_the_farms(seed):
    rng = np.random.default_rng(seed)
    farms = {"A": WIND, "B": OTHER}
    decoys = {"number": COUNT, "speed": WIND / 400, "forecast MW": FORECAST, "capacity MW": 6000}
    kept = {name: values for name, values in decoys.items() if rng.random() < 0.4}
    if seed % 2:
        data = by_site(**{f"Wind {f}": {"output MW": v} | kept for f, v in farms.items()})
    else:
        columns = {f"Wind {f} output MW": values for f, values in farms.items()}
        data = frame(**columns, **{f"Wind A {name}": values for name, values in kept.items()})
    advised = 0
    for name in ((), "wind", "MW", "output"):
        if advice := re.search(r"give wind=(.*) to add them up", refusal(data, wind=name)):
            assert_reads(data, WIND + OTHER, wind=ast.literal_eval(advice[1]))
            advised += 1
    assert advised


@pytest.mark.parametrize(("label", "extra"), [("TurbID", {}), ("Unit", {"Speed": WIND / 400})])
def test_a_column_is_added_over_the_turbines_of_a_farm(label, extra):
    data = pd.concat(frame(**{label: n, "Power kW": n * WIND}, **extra) for n in (1, 2, 4))
    assert "3 turbines" in assert_reads(data, 0.007 * WIND, wind="Power").guesses[0]
    assert "column number" not in refusal(data.rename(columns={label: "Case"}), wind="Power")


def test_turbines_without_a_unit_are_not_quietly_megawatts():
    data = by_site("Turbine", A={"P": OTHER}, B={"P": OTHER[::-1]})
    with pytest.warns(WindFileWarning, match="too much for 2 turbine.*unit='kW'"):
        read_wind(data, wind="P")


@pytest.mark.parametrize("name", ["Wind speed", "Wind forecast MW"])
def test_a_part_of_a_name_does_not_quietly_choose_another_quantity(name):
    data = frame(**{name: WIND / 10, "Solar MW": SOLAR})
    with pytest.warns(WindFileWarning, match="not named as measured power"):
        read_wind(data, wind="wind")
    assert_reads(data, WIND / 10, wind=name)


def test_forecasts_are_not_advised_as_a_sum_nor_one_of_load_as_the_winds():
    data = frame(Wind=WIND, **{"Forecast A": FORECAST, "Forecast B": FORECAST + 1})
    assert " add " not in read_wind(data).unsettled["forecast"]
    data = frame(Wind=WIND, Load=LOAD, **{"Forecast D-1": LOAD + 50})
    assert "forecast=" not in " ".join(read_wind(data).guesses)


def test_load_that_is_shed_all_day_is_not_the_demand():
    assert read_wind(frame(Wind=WIND, Manual_Load_Reduction=OTHER)).demand is None


@pytest.mark.parametrize("scale", [1e3, 1e4])
def test_a_small_size_without_a_unit_names_gigawatts_too(scale):
    with pytest.warns(WindFileWarning, match="unit='GW' .* unit='MW'"):
        read_wind(frame(Wind=WIND / scale))
    assert_reads(frame(Wind=WIND / scale), 1e3 * WIND / scale, unit="GW")


@pytest.mark.parametrize(("minutes", "unit"), [(5, "MW"), (10, "kW"), (15, "MW"), (60, "MW")])
def test_energy_on_short_samples_may_be_power(minutes, unit):
    data = pd.DataFrame({"time": times("2021-06-14", 288, minutes), f"Wind {unit}h": WIND})
    guesses = " ".join(read_wind(data).guesses)
    assert (f"{60 // minutes} times too large, so give unit='{unit}'" in guesses) == (minutes < 15)


@pytest.mark.parametrize("in_cells", [False, True])
def test_one_unit_is_not_advised_for_rows_that_have_two(in_cells):
    units = np.repeat(["MW", "kW"], 144)
    cells = [f"{value} {unit}" for value, unit in zip(WIND, units, strict=True)]
    data = frame(Wind=cells) if in_cells else frame(Wind=WIND, Unit=units)
    assert "convert all to one unit" in refusal(data)
    with pytest.warns(WindFileWarning, match="the file says MW or kW"):
        read_wind(data, unit="MW")


def test_one_unit_is_not_advised_for_files_that_have_two(tmp_path):
    paths = [
        write_rows(tmp_path / f"{i}", rows_of(["t", name], STAMPS[i : i + 96], WIND[i : i + 96]))
        for i, name in [(0, "Wind MW"), (96, "Wind kW"), (192, "Wind")]
    ]
    assert "unit=" not in refusal(paths)
    assert "unit=" not in " ".join(read_wind(paths[::2], forecast="persistence").guesses)


@pytest.mark.parametrize(("third", "is_advised"), [("7", True), ("1,234", False)])
def test_a_decimal_mark_is_advised_only_if_it_drops_the_other_numerals(third, is_advised):
    assert ("decimal=" in refusal(frame(Wind=["1.5", "2,5", third] * 96))) == is_advised


def test_no_option_is_advised_that_cannot_help(tmp_path):
    monthly = write_plain(tmp_path / "a.csv", WIND[:9], minutes=30 * 1440)
    without_hours = frame(Wind=WIND).assign(time=STAMPS.date)
    no_such_day = frame(Wind=WIND).assign(time=["13/02/2024 00:00", "02/13/2024 00:15"] * 144)
    garbled = frame(Wind=["1x2", "3", "4", "5"] * 72)
    two_sites = pd.concat([frame(Wind=WIND), frame(Wind=OTHER)])
    for source in (monthly, without_hours, no_such_day, garbled, two_sites, frame(Wind="none")):
        assert "=" not in refusal(source)
