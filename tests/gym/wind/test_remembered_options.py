"""A fitted scenario reads later files as its own were read."""

import json

import gymnasium as gym
import pytest

from harness import cli, cli_error, cli_json
from synthetic import wind_mw, write_plain
from windsched_gym import Scenario, Site, load_scenario
from windsched_gym.wind import read_wind
from windsched_gym.wind.site import read_at_site, site_errors

pytestmark = pytest.mark.slow

WIND = wind_mw(400)


@pytest.fixture
def fitted(tmp_path):
    """A file whose forecast no header gives away, and the scenario fitted to it."""
    data = write_plain(tmp_path / "wind.csv", WIND, plan=WIND + wind_mw(400, 1) - 3000, b=WIND + 9)
    cli_json("fit", data, "--forecast", "plan", "--out", tmp_path)
    return data, tmp_path / "scenario.toml"


def test_a_forecast_chosen_by_name_is_used_by_the_next_commands(fitted, tmp_path):
    data, scenario = fitted
    score = cli_json("evaluate", "zero", "--scenario", scenario, "--data", data)
    assert (score["forecast"], score["notes"]) == ("the file's forecast", [])
    result = cli("schedule", data, "--scenario", scenario, "--agent", "zero", "--out", tmp_path)
    assert "the fit remembers --forecast plan" in result.err
    assert "The forecast is the file's forecast" in result.out


def test_the_replay_environment_reads_with_the_remembered_options(fitted):
    env = gym.make("WindStorageReplay-v0", data=fitted[0], scenario=fitted[1])
    assert env.unwrapped.errors.forecast == "the file's forecast"


def test_a_file_without_the_remembered_column_is_refused_with_the_way_out(fitted, tmp_path):
    other = write_plain(tmp_path / "other.csv", WIND)
    command = "evaluate", "zero", "--scenario", fitted[1], "--data", other
    assert "--forget-options" in cli_error(*command)
    for options in (["--forget-options"], ["--lag", 2], ["--forecast", "persistence"]):
        assert "fitted to another forecast" in cli_json(*command, *options)["notes"][0]


def test_the_bias_of_one_forecast_is_not_taken_from_another(fitted):
    site = load_scenario(fitted[1]).site
    assert site_errors(read_at_site(fitted[0], site), site).values.mean() == pytest.approx(0)
    errors = site_errors(read_at_site(fitted[0], site, options={"forecast": "b"}), site)
    assert errors.values == pytest.approx(-9 / WIND.mean())


def test_options_survive_json_and_a_scenario_file(tmp_path):
    names = ['a "b" \\ \n\x7f', "風力 🌬"]
    options = read_wind(WIND, forecast="persistence", sample_minutes=5).options.to_dict()
    assert json.loads(json.dumps(options)) == {"forecast": ["persistence"], "sample_minutes": 5}
    site = Site(1000, read_options={"wind": names, "unit": "kW", "sample_minutes": 2.5})
    (tmp_path / "s.toml").write_text(Scenario(site=site).to_toml(), "utf-8")
    assert load_scenario(tmp_path / "s.toml").site == site
    assert read_at_site(WIND, site).wind == pytest.approx(WIND)
    with pytest.raises(ValueError, match="read_options must be a table"):
        Site(1000, read_options={"wind": {"name": 1}})
