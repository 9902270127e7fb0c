"""What every command that reads wind files does alike."""

import json

import pytest

from exports import STAMPS, WIND, rows_of
from harness import cli, cli_error, cli_json
from synthetic import wind_mw, write_plain, write_rows

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "command", ["fit", "schedule", "evaluate zero --data", "benchmark --agent zero --data"]
)
def test_hourly_data_give_hourly_slots_unless_others_are_asked_for(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    arguments = *command.split(), write_plain(tmp_path / "hourly.csv", wind_mw(400), minutes=60)
    result = cli(*arguments, "--json")
    assert "slots are 60 minutes long" in result.err
    assert json.loads(result.out).get("slots", 399) in (399, 400)
    assert cli_error(*arguments, "--set", "slot_minutes=15").endswith("--set slot_minutes=60")


@pytest.mark.parametrize("command", ["fit", "schedule --agent zero", "evaluate zero --data"])
def test_a_forecast_that_comes_too_late_is_noted(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    arguments = *command.split(), write_plain(tmp_path / "wind.csv", wind_mw(100))
    assert "Note: Persistence with lag 1 could not be made in time" in cli(*arguments).out
    assert "--lag 2" in " ".join(cli_json(*arguments)["notes"])
    assert "in time" not in " ".join(cli_json(*arguments, "--lag", 2)["notes"])
    assert "--lag 4" in " ".join(cli_json(*arguments, "--lag", 2, "--set", "lead_slots=3")["notes"])


@pytest.mark.parametrize("command", ["fit", "schedule --agent zero", "evaluate zero --data"])
def test_commands_show_facts_guesses_and_warnings_apart(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    path = write_rows(tmp_path / "a.csv", rows_of(["time", "Wind"], STAMPS, 1000 * WIND))
    result, found = cli(*command.split(), path), cli_json(*command.split(), path)["reading"]
    [guess], [warning] = found["guesses"], found["warnings"]
    assert "read as MW" in guess
    assert "a.csv: wind is 'Wind' (column 2)" in found["facts"]
    assert f"\nGuess: {guess}\nWarning: {warning}\n" in result.err
    assert result.err.count(warning) == 1
    assert f"Note: {warning}" in result.out
