"""What `plan_next` makes of faulty readings, of an implausible plan, and of the clock."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import windsched
from harness import cli, cli_error, cli_json
from synthetic import times, wind_mw
from windsched_solvers.policies.mpc import Steering

pytestmark = pytest.mark.filterwarnings("ignore::windsched_gym.wind.WindFileWarning")

WIND = wind_mw(1540, rate=150, correlation=0.5) + np.random.default_rng(1).random(1540)
FORECAST = WIND + np.random.default_rng(2).normal(0, 15, WIND.size)
LATEST, SLOT = WIND[-43:-3], pd.Timedelta(minutes=15)
STORE = {"lead_minutes": 30, "capacity_mwh": 100, "charge_mw": 70, "discharge_mw": 70}


def table(wind, **columns):
    return pd.DataFrame({"time": times("2021-06-01", len(wind)), "wind_mw": wind, **columns})


def plan(planner, frame, **options):
    state = {"level_mwh": 50, "committed_mw": [LATEST[-1]] * 2, "now": "2021-06-01T10:00"}
    return windsched.plan_next(planner, frame, **state | options)


def as_released(planner):
    return replace(planner, forecaster=replace(planner.forecaster, usual=None))


@pytest.fixture(scope="module")
def planner():
    return windsched.backtest(WIND[:1500], **STORE).planner


@pytest.fixture(scope="module")
def forecasting():
    return windsched.backtest(table(WIND, forecast_mw=FORECAST), **STORE).planner


def assert_refused(planner, frame, cause, **options):
    with pytest.raises(ValueError, match=f"{cause}.*go on with allow_unusual=True"):
        plan(planner, frame, **options)
    notes = plan(planner, frame, **options, allow_unusual=True).notes
    assert any(note.startswith("Unusual") for note in notes)


@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        (0, "the wind drops from .* to 0 MW.*meter down"),
        (0.001, "drops from.*(another unit|meter down)"),
        (0.25, "drops from.*another unit"),
        (0.5, "drops from.*part of the fleet"),
        (2, "jumps from.*counted twice"),
        (1000, "in kW"),
        (-1, "far below zero"),
    ],
)
def test_a_wrong_reading_is_refused_for_as_long_as_the_planner_remembers_it(planner, factor, cause):
    for each in (planner, as_released(planner)):
        for wrong in (-1, -2, -24, slice(-20, None), slice(-8, -4)):
            wind = LATEST.copy()
            wind[wrong] *= factor
            assert_refused(each, table(wind), cause)
    wind = np.append(factor * LATEST[0], LATEST[1:])
    assert plan(planner, table(wind)) == plan(planner, table(LATEST))


def test_a_wrong_reading_is_found_across_a_gap_and_may_be_left_empty(planner):
    wind = LATEST.copy()
    wind[-9:] = [*[np.nan] * 8, 0]
    assert_refused(planner, table(wind), "drops from .* at 2021-06-01 09:45")
    wind[-9:] = [*LATEST[-9:-1], np.nan]
    assert not any("Unusual" in note for note in plan(planner, table(wind)).notes)


def test_an_old_step_just_past_the_limit_is_noted_and_a_new_one_refused(planner):
    step = 1.2 * planner.forecaster.usual.wind.rise
    assert_refused(planner, table(LATEST + step * (np.arange(40) >= 39)), "jumps from")
    wind = LATEST - step * (np.arange(40) < 30)
    assert "Unusual input: the wind jumps from" in plan(planner, table(wind)).notes[0]


@pytest.mark.parametrize("slots", [4, 6, 12, 40])
def test_a_frozen_meter_is_refused(planner, slots):
    wind = LATEST.copy()
    wind[-slots:] = wind[-slots]
    for each in (planner, as_released(planner))[: 1 + (slots > 5)]:
        assert_refused(each, table(wind), "stays at exactly.*frozen")


def test_a_farm_may_stay_idle_or_full_and_a_coarse_meter_may_repeat_itself():
    wind = 5 * np.round((wind_mw(1500, seed=3, rate=60) - 2750).clip(0, 600) / 30)
    store = {"capacity_mwh": 50, "charge_mw": 5, "discharge_mw": 5}
    planner = windsched.backtest(wind, **STORE | store).planner
    for course in (np.arange(50, -150, -5), np.arange(50, 250, 5), np.arange(40) // 5 * 5 + 30):
        latest = course.clip(0, 100)
        assert plan(planner, table(latest), committed_mw=[latest[-1]] * 2, level_mwh=25).time


@pytest.mark.slow
@pytest.mark.parametrize("has_forecast", [False, True])
def test_a_short_file_may_be_all_idle_or_all_full(planner, has_forecast, tmp_path):
    wind = ((wind_mw(1500, seed=3, rate=60) - 2750) / 6).clip(0, 100)
    forecast = (wind + np.random.default_rng(4).normal(0, 2, wind.size)).clip(0, 100)
    store = {"capacity_mwh": 50, "charge_mw": 5, "discharge_mw": 5}
    learnt = table(wind, **{"forecast_mw": forecast} if has_forecast else {})
    farm = windsched.backtest(learnt, **STORE | store).planner
    assert farm.forecaster.uses_file == has_forecast
    farm.save(tmp_path / "planner.npz")
    for power, expected in ((0, 1), (100, 99)):
        live = table([power] * 40 + [np.nan] * 3, forecast_mw=expected)
        found = plan(farm, live, committed_mw=[power] * 2, level_mwh=25)
        assert found.planned_wind_mw == pytest.approx(power, abs=10)
        assert not any("Unusual" in note for note in found.notes)
        live.to_csv(tmp_path / "wind.csv", index=False)
        command = "plan", tmp_path / "wind.csv", "--planner", tmp_path / "planner.npz"
        command += "--level-mwh", 25, *["--committed-mw", power] * 2
        assert cli_json(*command)["planned_wind_mw"] == pytest.approx(found.planned_wind_mw)
    assert_refused(planner, table(np.zeros(40)), "meter down")


def test_sound_wind_gets_no_note(forecasting):
    series = windsched.read_wind(table(WIND, forecast_mw=FORECAST))
    for slot in range(1100, 1530, 5):
        state = {"committed_mw": [WIND[slot - 1]] * 2, "now": series.time[slot]}
        assert not any("Unusual" in note for note in plan(forecasting, series, **state).notes)


@pytest.mark.parametrize("factor", [0, 0.001, 0.5, 2, 1000, -1])
@pytest.mark.parametrize("wrong", [38, 39, 42, slice(None)])
def test_a_wrong_value_in_the_files_forecast_is_refused(forecasting, factor, wrong):
    forecast = FORECAST[-43:].copy()
    forecast[wrong] *= factor
    frame = table(np.append(LATEST, [np.nan] * 3), forecast_mw=forecast)
    assert_refused(forecasting, frame, "the wind forecast")


def test_the_command_judges_a_forecast_that_the_reader_doubts(forecasting, tmp_path):
    table(LATEST, forecast_mw=1000 * LATEST).to_csv(tmp_path / "wind.csv", index=False)
    forecasting.save(tmp_path / "planner.npz")
    command = "plan", tmp_path / "wind.csv", "--planner", tmp_path / "planner.npz"
    command += "--level-mwh", 50, *["--committed-mw", LATEST[-1]] * 2
    assert "the wind forecast reaches" in cli_error(*command)
    assert "Unusual input" in cli_json(*command, "--allow-unusual")["notes"][-1]


def test_a_whole_file_in_another_unit_does_not_suit_the_commitments(planner):
    assert_refused(planner, table(LATEST / 4), "committed_mw has.*another unit")
    assert "committed_mw has" in plan(planner, table(LATEST / 2)).notes[0]


@pytest.mark.parametrize("margin", [-0.8, 0.8])
def test_an_implausible_plan_is_refused(planner, margin):
    for each in (planner, as_released(planner)):
        assert_refused(replace(each, rule=Steering(0, 0, margin)), table(LATEST), "the plan is")


def test_the_limits_are_saved_and_checked(planner, tmp_path):
    for each in (planner, as_released(planner)):
        each.save(tmp_path / "planner.npz")
        loaded = windsched.load_planner(tmp_path / "planner.npz")
        assert loaded.forecaster.usual == each.forecaster.usual
    usual = planner.forecaster.usual._replace(repeats=-1)
    replace(planner, forecaster=replace(planner.forecaster, usual=usual)).save(tmp_path / "bad.npz")
    with pytest.raises(ValueError, match="not a valid planner: repeats"):
        windsched.load_planner(tmp_path / "bad.npz")


def until(now, zone, has_offsets=False):
    """The latest wind, up to the moment `now` in UTC, on the clock of `zone`."""
    stamps = pd.date_range(end=pd.Timestamp(now, tz="UTC") - SLOT, periods=40, freq=SLOT)
    stamps = stamps.tz_convert(zone)
    return pd.DataFrame(
        {"time": stamps if has_offsets else stamps.tz_localize(None), "wind_mw": LATEST}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Berlin", "2022-03-27 01:00"),
        ("Europe/Berlin", "2022-10-30 01:00"),
        ("America/Chicago", "2022-11-06 07:00"),
    ],
)
def test_each_slot_around_a_clock_change_gets_the_plan_of_any_night(planner, zone, change):
    usual = plan(planner, table(LATEST)).planned_wind_mw
    for now in times(pd.Timestamp(change) - 4 * SLOT, 10):
        local = now.tz_localize("UTC").tz_convert(zone)
        zoned = {"read_options": {"timezone": zone}}
        for found in (
            plan(planner, until(now, zone), now=local.to_pydatetime(), **zoned),
            plan(planner, until(now, zone, has_offsets=True), now=local.isoformat()),
        ):
            assert found.planned_wind_mw == pytest.approx(usual)
            assert (found.time, found.notes) == ((now + 2 * SLOT).isoformat(), ())
        wall = local.tz_localize(None)
        found = plan(planner, until(now, zone), now=wall)
        assert found.time == (wall + 2 * SLOT).isoformat()
        assert now != pd.Timestamp(change) or "timezone" in " ".join(found.notes)
        if "03-27" not in change:  # with no zone, the hour that is skipped stays a gap
            assert found.planned_wind_mw == pytest.approx(usual)


def test_now_may_be_written_with_any_offset(planner, tmp_path):
    frame = until("2022-02-08 09:00", "Europe/Amsterdam", has_offsets=True)
    right = plan(planner, frame, now="2022-02-08T09:00")
    forms = "2022-02-08T10:07+01:00", "2022-02-08 03:30-05:30", "2022-02-08T09:00Z"
    for now in (*forms, datetime(2022, 2, 8, 9, tzinfo=UTC)):
        assert plan(planner, frame, now=now) == right
    assert "taken as UTC" in plan(planner, frame, now="2022-02-08T10:00").notes[0]
    frame.to_csv(tmp_path / "wind.csv", index=False)
    planner.save(tmp_path / "planner.npz")
    state = "--level-mwh", 50, *["--committed-mw", LATEST[-1]] * 2, "--now", forms[0]
    shown = cli("plan", tmp_path / "wind.csv", "--planner", tmp_path / "planner.npz", *state)
    assert "2022-02-08 09:30:00 UTC" in shown.out


def test_a_now_that_names_no_single_slot_is_refused(planner):
    zone = "Europe/Berlin"
    with pytest.raises(ValueError, match=r"times with no zone.*timezone"):
        plan(planner, table(LATEST), now="2021-06-01T10:00Z")
    skipped = datetime(2022, 3, 27, 2, 30, tzinfo=ZoneInfo(zone))
    with pytest.raises(ValueError, match="which that clock skips"):
        plan(planner, until("2022-03-27 01:00", zone, has_offsets=True), now=skipped)
    for end in ("2022-03-27 01:00", "2022-03-27 03:00"):
        assert_refused(planner, until(end, zone), "does not exist", now="2022-03-27T02:30")
    assert_refused(planner, until("2022-10-30 04:00", zone), "comes twice", now="2022-10-30T02:30")
    for day in ("2022-03-27", "2022-10-30"):  # a clock that never changes has each time once
        assert plan(planner, until(f"{day} 05:00", "UTC"), now=f"{day}T02:30").time.endswith(
            "3:00:00"
        )
