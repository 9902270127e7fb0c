"""Advice names only options that its caller has: a command's flags, or a function's keywords."""

import ast
import inspect
import re

import gymnasium as gym
import numpy as np
import pytest
import typer

import windsched
from exports import WIND, frame
from harness import ROOT, cli, cli_error
from synthetic import wind_mw, write_plain
from windsched.cli.commands import app
from windsched.cli.data import Reading
from windsched_gym.advice import advice
from windsched_gym.wind import ReadOptions, read_wind

FLAG = re.compile(r"--[a-z][a-z-]*")
STORE = {"lead_minutes": 15, "capacity_mwh": 100, "charge_mw": 50, "discharge_mw": 50}
BACKTEST = "backtest --lead-minutes 60 --capacity-mwh 100 --charge-mw 50 --discharge-mw 50"
PLAN = "--planner planner.npz --level-mwh 0 --committed-mw 1"
COMMANDS = [
    "fit",
    "schedule",
    "evaluate zero --data",
    "benchmark --data",
    BACKTEST,
    "size --lead-minutes 60 --energy-price 1 --reserve-price 2 --cost-per-kwh 1 --cost-per-kw 1",
    f"plan {PLAN}",
    f"schedule {PLAN}",
]
FLAGS = {
    name: {flag for parameter in command.params for flag in parameter.opts}
    for name, command in typer.main.get_command(app).commands.items()
}


def readers_advice(of_prices=False):
    """Each piece of text in the wind or price reader that has a flag, other than in a docstring."""
    for path in (ROOT / "windsched_gym" / "wind").rglob("*.py"):
        if of_prices != (path.stem == "prices" or path.parent.name == "pricing"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and node not in docstrings
            if is_text and FLAG.search(str(node.value)):
                yield node.value.replace("'", "")  # a piece may hold half of a quotation


def test_every_command_that_reads_wind_is_tried():
    assert {name for name in FLAGS if "--wind" in FLAGS[name]} == {c.split()[0] for c in COMMANDS}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_every_flag_that_the_reader_names(command, monkeypatch, tmp_path, planner):
    def refuse(*_):
        raise ValueError(" ".join(map(advice, readers_advice())))

    monkeypatch.chdir(tmp_path)
    planner.save("planner.npz")
    monkeypatch.setattr(Reading, "read", refuse)
    named = set(FLAG.findall(cli_error(*command.split(), "wind.csv")))
    assert {"--unit", "--timezone"} < named <= FLAGS[command.split()[0]]
    assert ("planner" in command) == named.isdisjoint({"--set", "--slot-minutes"})


@pytest.mark.parametrize("command", ["size", "backtest", "plan", "schedule"])
def test_a_command_has_every_flag_that_the_price_reader_names(command):
    named = set(FLAG.findall(" ".join(readers_advice(of_prices=True)))) - {"--price-"}
    assert {"--prices", "--price-unit"} < named <= FLAGS[command]


@pytest.mark.parametrize("command", ["size", "backtest", "plan"])
def test_a_command_with_prices_has_every_flag_that_the_price_reader_names(command):
    named = {flag for text in readers_advice(of_prices=True) for flag in FLAG.findall(text)}
    assert {"--price-unit", "--price-timezone"} < named - {"--price-"} <= FLAGS[command]


def test_in_python_every_flag_that_the_reader_names_is_a_keyword():
    text = " ".join(advice(piece) for piece in readers_advice() if piece != "--forget-options")
    keywords = {*inspect.signature(ReadOptions).parameters, "slot_minutes", "lag"}
    assert {"unit", "date_order"} < set(re.findall(r"(\w+)=", text)) <= keywords
    assert not FLAG.search(text)


@pytest.fixture(scope="module")
def planner():
    return windsched.backtest(wind_mw(600), **STORE).planner


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit", BACKTEST])
def test_following_the_advice_on_repeated_values_ends_the_warning(command, tmp_path):
    path = write_plain(tmp_path / "a.csv", np.repeat(wind_mw(400), 4))
    arguments = *command.split(), path, "--out", tmp_path
    advised = re.search("is repeated.* with (--.*)", cli(*arguments).err)[1]
    result = cli(*arguments, *advised.split())
    assert result.status == 0
    assert "is repeated" not in result.err


@pytest.mark.slow
def test_functions_that_take_read_options_say_so(planner):
    data = frame(**{"Wind A": WIND, "Wind B": WIND[::-1]})
    for call in (
        lambda: windsched.backtest(data, **STORE),
        lambda: windsched.plan_next(planner, data, level_mwh=0, committed_mw=[1]),
        lambda: gym.make("windsched_gym:WindStorageReplay-v0", data=data),
    ):
        with pytest.raises(ValueError, match=r"name one with read_options=\{'wind': \.\.\.\}"):
            call()
    with pytest.raises(ValueError, match=r"name one with wind=\.\.\."):
        read_wind(data)


def test_a_columns_name_is_not_taken_for_advice():
    series = read_wind(frame(**{"Wind --unit MW": WIND}))
    assert "wind is 'Wind --unit MW'" in " ".join(series.report)
