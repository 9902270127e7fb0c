"""What each release wrote still opens, and what it did still repeats.

`released/0.1.0` was written by commit a9efaf8, `released/0.2.0` by ccf306c, whose records also say
0.1.0, and `released/0.3.0` by a4299c7. None is ever regenerated.
"""

import json
import shutil
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import released
import windsched
from harness import ROOT, cli, cli_json
from windsched_bench.agents.loading import load_agent
from windsched_gym import Scenario, load_scenario
from windsched_gym.files import check_format_version
from windsched_gym.wind.site import load_site


def numbers(version):
    return tuple(map(int, version.split(".")))


FOLDER = ROOT / "tests" / "released"
RELEASES = sorted((path.name for path in FOLDER.glob("*.*.*")), key=numbers)
FIRST, *LATER = RELEASES  # the first has files of its own, from before `record_release.py`
WITH_FAMILIES = [name for name in RELEASES if numbers(name) >= (0, 3)]  # and sizing, and tuning
FIRST_ACTIONS = dict(np.load(FOLDER / FIRST / "actions.npz"))
FIRST_OBSERVATIONS = FIRST_ACTIONS.pop("observations")
trajectory = cache(released.trajectory)


def read(release, name):
    return json.loads((FOLDER / release / f"{name}.json").read_text())


def each(releases, listing):
    return [(release, name) for release in releases for name in listing(release)]


@pytest.fixture
def copy(release, tmp_path, monkeypatch):
    """Work in a copy of a release's folder."""
    shutil.copytree(FOLDER / release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def saved_work(folder):
    paths = [*Path(folder).glob("**/runs/*"), *Path(folder).glob("points/*")]
    return {path: path.read_bytes() for path in paths}


def scores(board):
    return {row["agent"]: (row["status"], row["cost"], row["gap"]) for row in board["rows"]}


def test_a_changed_interface_has_a_new_version():
    last = RELEASES[-1]
    is_newer = numbers(windsched.__version__) > numbers(last)
    assert released.interface() == read(last, "interface") or is_newer, (
        f"the interface is no longer that of {last}: raise the version in windsched_gym/release.py"
    )


def test_that_check_fails_under_the_frozen_version(monkeypatch):
    monkeypatch.setattr(windsched, "__version__", RELEASES[-1])
    monkeypatch.setattr(released, "flags", lambda: {"solve": ["--new"]})
    with pytest.raises(AssertionError, match="raise the version"):
        test_a_changed_interface_has_a_new_version()


def still_binds(then, now):
    """Whether every call that suits the parameters `then` suits those of `now`."""
    if then is None or now is None:
        return then is None
    in_order = [[p for p, kind, _ in listed if "POSITIONAL_" in kind] for listed in (then, now)]
    named = [{p for p, kind, _ in listed if "VAR" not in kind} for listed in (then, now)]
    open_ended = [{kind for _, kind, _ in listed if "VAR" in kind} for listed in (then, now)]
    needed = [
        {p for p, kind, need in listed if need and "VAR" not in kind} for listed in (then, now)
    ]
    return (
        in_order[1][: len(in_order[0])] == in_order[0]
        and named[0] <= named[1]
        and open_ended[0] <= open_ended[1]
        and needed[1] <= needed[0]
    )


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_binds(release):
    names = read(release, "interface")["names"]
    now = {name: released.parameters(released.find(name)) for name in names}
    assert [name for name, then in names.items() if not still_binds(then, now[name])] == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_flag_is_still_taken(release):
    now = released.flags()
    for command, flags in read(release, "interface")["flags"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize(
    ("release", "name"), each(RELEASES, lambda r: np.load(FOLDER / r / "trajectories.npz").files)
)
def test_seeded_trajectories_repeat(release, name):
    expected = np.load(FOLDER / release / "trajectories.npz")[name]
    np.testing.assert_allclose(trajectory(name), expected, 1e-9, 1e-13)


@pytest.mark.parametrize(
    ("release", "name"), each(RELEASES, lambda _: ["scenario.toml", "fitted.toml"])
)
def test_scenario_files_open_whole(release, name):
    path = FOLDER / release / name
    fields = tomllib.loads(path.read_text())
    del fields["format_version"]
    for key, value in fields.pop("site", {}).items():
        assert getattr(load_site(path), key) == value
    assert load_scenario(path) == Scenario(**fields) != Scenario()


def test_only_a_newer_format_is_refused():
    check_format_version("old", 1, 2)
    with pytest.raises(ValueError, match="upgrade"):
        check_format_version("new", 3, 2)


@pytest.mark.parametrize("name", FIRST_ACTIONS)
def test_the_first_releases_policies_and_agents_act_as_they_did(name):
    agent = load_agent(str(FOLDER / FIRST / name.replace(":", "/")), Scenario())
    assert agent.predict(FIRST_OBSERVATIONS)[0] == pytest.approx(FIRST_ACTIONS[name], abs=1e-6)


@pytest.mark.parametrize(
    ("release", "name"),
    each(LATER, lambda r: sorted({p.name for p in FOLDER.glob(f"{r}/agents/*")} - {"actions.npz"})),
)
def test_policies_and_agents_act_as_they_did(release, name):
    folder = FOLDER / release / "agents"
    then = np.load(folder / "actions.npz")
    now = released.actions(load_agent(str(folder / name)), then[f"{name} observations"])
    assert now == pytest.approx(then[f"{name} actions"], abs=1e-6)


@pytest.mark.parametrize(
    ("release", "command"), each(LATER, lambda r: read(r, "commands")["results"])
)
def test_planners_and_fitted_scenarios_schedule_as_they_did(release, command, copy):
    then, now = read(release, "commands")["results"][command], cli_json(*command.split())
    del then["notes"]
    assert {key: now[key] for key in then} == pytest.approx(then)


@pytest.mark.slow
@pytest.mark.parametrize("release", LATER)
def test_the_wind_tools_keep_their_keys_and_columns(release, copy):
    then = read(release, "commands")
    for command, keys in then["keys"].items():
        assert set(keys) <= set(cli_json(*command.split(), "--out", "out")), command
    for name, header in then["columns"].items():
        now = Path("out", name).read_text().split("\n")[0]
        assert set(header.split(",")) <= set(now.split(",")), name


def resumed(command):
    """The result of a command that finds another release's work done, and says so."""
    result = cli(*command.split(), "--json")
    assert result.status == 0, result.err
    assert "results of windsched 0." in result.err
    return json.loads(result.out)


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_a_leaderboard_folder_resumes_and_keeps_every_run(release, copy):
    before, old = saved_work("leaderboard"), scores(read(release, "leaderboard/leaderboard"))
    commands = (
        read(release, "commands")["folders"]["leaderboard"]
        if release in LATER
        else [
            "benchmark --scenario small --agent zero --agent ppo --steps 20000 --seeds 2 "
            "--out leaderboard"
        ]
    )
    for command in commands:
        assert scores(resumed(command)) == old
    entered = scores(cli_json("enter", "paper", "--name", "later", "--out", "leaderboard"))
    assert entered.pop("later")[2] == pytest.approx(0.042, abs=0.002)
    assert entered == old
    assert before.items() < saved_work("leaderboard").items()


@pytest.mark.parametrize("release", LATER)
def test_a_sweep_resumes_from_its_points(release, copy):
    before = saved_work("sweep")
    [command] = read(release, "commands")["folders"]["sweep"]
    costs = {row["cost"] for row in resumed(command)["rows"]}
    assert costs == {json.loads(point)["result"]["cost"] for point in before.values()}
    assert saved_work("sweep") == before


@pytest.mark.slow
@pytest.mark.parametrize("release", LATER)
def test_an_entry_is_checked_against_its_saved_results(release, copy):
    before = saved_work("entry")
    [command] = read(release, "commands")["folders"]["entry"]
    assert cli_json(*command.split())["compared"] == 1
    assert saved_work("entry") == before


@pytest.mark.parametrize("release", WITH_FAMILIES)
def test_a_family_file_opens_whole_and_keeps_its_held_out_systems(release):
    then, family = read(release, "family"), windsched.load_family(FOLDER / release / "family.toml")
    assert family == windsched.load_family(then["family"])
    assert family == load_agent(FOLDER / release / "agents" / "ppo-family.npz").family
    for system, fields in zip(family.held_out(4), then["held_out"].values(), strict=True):
        assert system.to_dict() == pytest.approx(Scenario(**fields).to_dict())


@pytest.mark.slow
@pytest.mark.parametrize("release", WITH_FAMILIES)
def test_a_familys_column_resumes(release, copy):
    before, old = saved_work("family"), scores(read(release, "family/leaderboard"))
    resuming, entering = read(release, "commands")["folders"]["family"]
    assert scores(resumed(resuming)) == old
    entered = scores(cli_json(*entering.replace("mine", "later").split()))
    assert entered.pop("later")[1:] == pytest.approx(old["mine"][1:], rel=1e-3)
    assert entered == old
    assert before.items() < saved_work("family").items()


@pytest.mark.parametrize("release", WITH_FAMILIES)
def test_a_search_resumes_from_its_trials(release, copy):
    def trials():
        return list(map(json.loads, Path("tuning/trials.jsonl").read_text().splitlines()))

    before, [command] = trials(), read(release, "commands")["folders"]["tuning"]
    [search] = resumed(command)["searches"]
    best = before[search["number"]]
    assert (search["settings"], search["gaps"]) == (best["settings"], best["gaps"])
    assert all(then.items() <= now.items() for then, now in zip(before, trials(), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("release", WITH_FAMILIES)
def test_size_json_keeps_its_keys(release, copy):
    [command] = [each for each in read(release, "commands")["keys"] if each.startswith("size")]
    cli_json(*command.split(), "--out", "size")
    assert (
        read(release, "size/size").keys() <= json.loads(Path("size/size.json").read_text()).keys()
    )
