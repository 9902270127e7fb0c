"""A column gets a role only where its name, its unit and its values agree."""

import re

import numpy as np
import pandas as pd
import pytest

from exports import FORECAST, LOAD, SOLAR, STAMPS, WIND, assert_reads, frame, rows_of
from synthetic import write_rows
from windsched_gym.wind import WindFileWarning, read_wind

SPEED = (WIND / 6) ** (1 / 3)
HEADING = (WIND / 3) % 360
SHED = np.where(np.arange(288) % 50 < 3, 400, 0)


@pytest.mark.parametrize(
    "columns",
    [
        {"Active Power (MW)": WIND, "WindDir": HEADING, "Reactive Power": LOAD},
        {"Active Power (MW)": WIND, "WindHdg": HEADING},
        {"P (MW)": WIND, "Wind": SPEED},
        {"Wind (m/s)": SPEED, "Wind (°)": HEADING, "Output MW": WIND},
        {"Wind10m": SPEED, "Wind power": WIND, "Solar": SOLAR},
        {"Wind (€/MWh)": LOAD, "Wind plant output": WIND},
        {"WindOver100MW_MWh": WIND / 4},
        {"Wind (1000 kWh)": WIND / 4},
        {"風力(万kW)": WIND / 10, "風速": SPEED},
        {"ZONEID": 1, "TARGET": WIND, "U10": SPEED - SPEED.mean()},
        {"ACTUAL_SYSTEM_WIDE": WIND, "COP_HSL": LOAD, "ACTUAL_N": WIND - 900, "ACTUAL_S": 900},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_the_wind_is_found_among_decoys(columns):
    assert_reads(frame(**columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"Wind Day Ahead": FORECAST, "Wind Intraday": WIND},
        {"Wind Day Ahead": FORECAST, "Wind Current": WIND},
        {"Wind forecast": FORECAST, "Horizon": np.arange(288) % 96},
        {"Wind10m": SPEED, "Solar (MW)": SOLAR},
        {"Generation (MW)": SOLAR},
        {"Wind North": WIND / 20, "Wind South (MW)": WIND},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_no_column_is_taken_for_wind_on_weak_evidence(columns):
    with pytest.raises(ValueError, match=r"\(column 2\).*wind=|wind=.*\(column 2\)"):
        read_wind(frame(**columns))


def test_a_files_name_counts_as_evidence(tmp_path):
    rows = rows_of(["time", "Generation (MW)"], STAMPS, WIND)
    with pytest.raises(ValueError, match="no column is named as wind"):
        read_wind(write_rows(tmp_path / "hydro_2021.csv", rows))
    with pytest.warns(WindFileWarning, match="its name speaks of a forecast"):
        read_wind(write_rows(tmp_path / "wind_forecast.csv", rows))


@pytest.mark.parametrize(
    "columns",
    [
        {"Wind": WIND, "Day-ahead": FORECAST + 99, "Intraday": FORECAST},
        {"Actual": WIND, "Min": WIND / 2, "Most Likely": FORECAST, "Max": 2 * WIND},
        {"Wind": WIND, "Load": LOAD, "Wind schedule": FORECAST, "Load forecast": LOAD},
        {"Wind": WIND, "Wind forecast north": WIND * 0.8, "Wind forecast": FORECAST},
        {"Wind onshore": WIND - 50, "Wind offshore": 50}
        | {
            f"Wind onshore {when}": FORECAST - 60 + more
            for when, more in [("ahead", 9), ("intraday", 0)]
        }
        | {"Wind offshore day-ahead": 60},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_the_forecast_is_found(columns):
    assert assert_reads(frame(**columns)).forecast == pytest.approx(FORECAST)


@pytest.mark.parametrize(
    ("columns", "candidate"),
    [
        ({"Solar": SOLAR, "SEMISCHEDULE_CLEAREDMW": WIND + SOLAR / 9}, "SEMISCHEDULE_CLEAREDMW"),
        ({"Load": LOAD, "Renewables forecast": FORECAST}, "Renewables forecast"),
        ({"SEMISCHEDULE_CLEARED": WIND + SOLAR / 9}, "SEMISCHEDULE_CLEARED"),
        ({"Scheduled": WIND[::-1]}, "Scheduled"),
        ({"OPT": FORECAST}, "OPT"),
    ],
)
def test_a_doubtful_forecast_is_left_empty_and_named(columns, candidate):
    series = assert_reads(frame(Wind=WIND, **columns))
    assert series.column("forecast") is None
    assert f"{candidate!r} (column {2 + len(columns)}) may be one" in " ".join(series.guesses)


def test_a_forecast_belongs_to_the_region_that_its_name_gives():
    data = frame(**{"Wind DK1": WIND, "Wind DK2": WIND + 99, "Wind forecast DK2": FORECAST})
    assert read_wind(data, wind="Wind DK1").column("forecast") is None
    assert read_wind(data, wind="Wind DK2").forecast == pytest.approx(FORECAST)


@pytest.mark.parametrize("name", ["Load shedding", "Manual Load_Reduction(MLR)", "Aux consumption"])
def test_a_column_that_only_mentions_load_is_not_the_demand(name):
    assert read_wind(frame(Wind=WIND, **{name: SHED})).column("demand") is None
    assert read_wind(frame(Wind=WIND, Load=LOAD, **{name: SHED})).demand == pytest.approx(LOAD)


def test_a_pattern_adds_all_that_match():
    data = frame(**{"Wind A": WIND - 5, "Wind B": 5, "Load": LOAD})
    with pytest.raises(ValueError, match=r"wind='\*wind\*' to add them up"):
        read_wind(data, wind="wind")
    assert read_wind(data, wind="*wind*").wind == pytest.approx(WIND)


def test_a_column_number_is_remembered_as_its_header():
    assert read_wind(frame(a=LOAD, b=WIND), wind=3).options.to_dict() == {"wind": ["b"]}


@pytest.mark.parametrize("letters", ["AC", "CV", "VM", "MA"])
def test_a_letter_beside_a_unit_of_power_is_no_other_unit(letters):
    data = frame(**{f"Load (MW) ({letters[0]})": LOAD, f"Wind [{letters[1]}] MW": WIND})
    assert assert_reads(data).demand == pytest.approx(LOAD)


def test_actual_values_under_a_forecasts_name_are_offered_alone():
    rows = {
        ("Wind", "Forecast report, actual"): WIND,
        ("Wind", "Forecast report, day ahead"): FORECAST,
        ("Solar", "Forecast report, actual"): LOAD,
    }
    data = pd.concat(frame(Fuel=fuel, Item=item, MW=mw) for (fuel, item), mw in rows.items())
    with pytest.raises(ValueError, match="named as a forecast too") as refusal:
        read_wind(data)
    [offered] = re.findall("'(.*?)'", str(refusal.value))
    assert assert_reads(data, wind=offered).forecast == pytest.approx(FORECAST)


@pytest.mark.parametrize("options", [{}, {"wind": "AvgP"}])
@pytest.mark.parametrize("beside", ["AvgNRotor", "Pitch", "Nacelle position"])
def test_one_turbines_kilowatts_are_not_quietly_megawatts(beside, options):
    data = frame(AvgVwind=WIND / 400, AvgP=WIND / 5, **{beside: WIND / 300})
    with pytest.warns(WindFileWarning, match="too much for 1 turbine.*kW"):
        assert read_wind(data, **options).wind == pytest.approx(WIND / 5)
