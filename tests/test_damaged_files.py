"""A damaged file of any of our formats gives one `ValueError` with its path, or does no harm.

The two caches, which compute again, are in `test_code_cache.py` and `test_solution_cache.py`.
"""

import json
import shutil
import tomllib
import warnings
from contextlib import contextmanager
from dataclasses import fields
from functools import partial

import numpy as np
import pytest

import damage
import windsched
from harness import ROOT, cli_error, cli_json
from windsched.operations.planning.forecasting import COLUMNS, FILE_COLUMNS, Forecaster
from windsched_bench import measure
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard import tables
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.submissions.folder import read_entry
from windsched_bench.leaderboard.summary import group_runs, summarise
from windsched_bench.writers import as_plain
from windsched_gym import SCENARIOS, Site, load_family, load_scenario, observation_layout
from windsched_gym.dynamics import make_plant
from windsched_solvers import Simulation
from windsched_solvers.models.splines import Axis, pack_axes
from windsched_solvers.policies.curve import Curve
from windsched_solvers.policies.mpc import MpcPolicy
from windsched_solvers.policies.pathwise import PathwisePolicy
from windsched_solvers.policies.spline import SplinePolicy
from windsched_solvers.solving.descent import new_network

pytestmark = pytest.mark.slow

FROZEN = ROOT / "tests" / "released" / "0.1.0"
PUBLISHED = ROOT / "benchmarks" / "windsched_bench" / "published"
SITE = Site(3000.0, 0.01, 2, {"wind": ["West", "East"], "unit": "kW"})


def spline_policy():
    axes = pack_axes([Axis([0, 0.1, 0.2, 0.25]), Axis([-1, 0, 1, 2]), Axis(), Axis([0, 1, 2, 3])])
    scenario = load_scenario("correlated", lead_slots=1)
    return SplinePolicy("optimal", scenario, axes, np.linspace(0, 1, 64).reshape(4, 4, 1, 4))


def pathwise_policy():
    scenario, rng = SCENARIOS["paper"], np.random.default_rng(0)
    network = new_network(
        make_plant(scenario), scenario.lead_slots, 0, 4, 0.03, rng, scenario.max_offset
    )
    return PathwisePolicy("pathwise", scenario, *network)


def planner():
    weights = np.ones((2, COLUMNS)), np.ones((2, COLUMNS + FILE_COLUMNS))
    return windsched.Planner(
        load_scenario(lead_slots=1, site=SITE),
        Forecaster("the wind", 3000.0, 6000.0, 50.0, *weights),
        Curve(np.array([0, 0.25]), np.array([0.1, -0.1]), 0.16),
        False,
    )


ARCHIVES = {
    "table": lambda: windsched.load_policy(FROZEN / "optimal-correlated.npz"),
    "spline": spline_policy,
    "mpc": lambda: MpcPolicy("mpc", SCENARIOS["paper"], np.array([0.1, 0.5, 0.01])),
    "pathwise": pathwise_policy,
    "agent": lambda: windsched.load_agent("ppo-memory", "hidden"),
    "planner": planner,
}


@pytest.fixture(params=ARCHIVES)
def archive(request, tmp_path):
    """A saved file, and the function that opens it."""
    ARCHIVES[request.param]().save(tmp_path / "saved.npz")
    load = windsched.load_planner if request.param == "planner" else windsched.load_agent
    return tmp_path / "saved.npz", load


@contextmanager
def refused_by_name(path, refusals):
    """Lets the block pass or fail, but only with a message that names the file."""
    try:
        yield
    except ValueError as error:
        refusals.append(str(error))
        assert str(path) in refusals[-1]


def content(path):
    with np.load(path) as arrays:
        return {name: (array.shape, array.tobytes()) for name, array in arrays.items()}


def test_an_archive_with_damaged_bytes_is_refused_or_gives_the_same_numbers(archive, tmp_path):
    (path, load), refusals = archive, []
    whole = content(path)
    for damaged in damage.of_bytes(path.read_bytes(), 200):
        path.write_bytes(damaged)
        with refused_by_name(path, refusals):
            load(path).save(tmp_path / "again.npz")
            assert content(tmp_path / "again.npz") == whole
    assert len(refusals) > 100


def test_an_archive_with_wrong_content_is_refused_or_is_fit_for_use(archive):
    (path, load), refusals = archive, []
    arrays = dict(np.load(path))
    header = json.loads(str(arrays.pop("header")))
    versions = [(other, arrays) for other in damage.of_values(header, 150)]
    versions += [(header, other) for other in damage.of_arrays(arrays)]
    for header, arrays in versions:
        np.savez(path, header=json.dumps(header), **arrays)
        loaded = None
        with refused_by_name(path, refusals):
            loaded = load(path)
        if loaded is not None:
            observation_layout(loaded.scenario)
            for layer in getattr(loaded, "layers", ()):
                assert all(np.isfinite(array).all() for array in layer)
    assert len(refusals) > 50


def as_toml(value, is_file=True):
    if isinstance(value, dict):
        entries = (f"{key} = {as_toml(part, False)}" for key, part in value.items())
        return "\n".join(entries) if is_file else f"{{{', '.join(entries)}}}"
    return json.dumps(value).replace("NaN", "nan")


def damaged_texts(path, count):
    """Damages the JSON or TOML file in each way in turn."""
    whole = path.read_bytes()
    read, write = (json.loads, json.dumps) if path.suffix == ".json" else (tomllib.loads, as_toml)
    edits = (write(values).encode() for values in damage.of_values(read(whole.decode()), count))
    for damaged in (*damage.of_bytes(whole, count), *edits):
        yield path.write_bytes(damaged)


def check_text_file(path, use, count=200):
    refusals = []
    for _ in damaged_texts(path, count):
        with refused_by_name(path, refusals):
            use()
    assert len(refusals) > count / 2


def test_a_scenario(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(load_scenario("hidden", error_bound=None, site=SITE).to_toml())
    check_text_file(path, partial(load_scenario, path))


def test_a_family(tmp_path):
    path = tmp_path / "family.toml"
    path.write_text(
        'format_version = 1\nbase = "small"\nhidden = ["error_correlation"]\n\n[ranges]\n'
        'capacity = [0.05, 0.5, "log"]\nerror_correlation = [0, 0.8]\n'
    )
    assert load_family(path).hidden == ("error_correlation",)
    check_text_file(path, partial(load_family, path))


def test_an_entry(tmp_path):
    shutil.copytree(
        ROOT / "entries" / "linear-search", tmp_path / "entry", ignore=lambda *_: ["results"]
    )
    check_text_file(tmp_path / "entry" / "entry.toml", partial(read_entry, tmp_path / "entry"))


@pytest.mark.parametrize("is_published", [False, True])
def test_a_run_record(tmp_path, is_published):
    def tabulate():
        board = summarise(group_runs(RunStore(tmp_path).records.values()))
        return tables.markdown(board), list(tables.csv_rows(board))

    (tmp_path / "runs").mkdir()
    if is_published:
        records = RunStore(PUBLISHED).records
        names = "runs/small.optimal.0.json", "runs/small.ppo.100000.0.json"
        for name in names:
            (tmp_path / name).write_text(json.dumps(as_plain(records[name])))
    else:
        runs = FROZEN / "leaderboard" / "runs"
        for source in runs / "small.optimal.0.json", min(runs.glob("small.ppo.*json")):
            shutil.copy(source, tmp_path / "runs")
    with warnings.catch_warnings(action="ignore"):
        check_text_file(min(tmp_path.glob("runs/small.ppo.*")), tabulate)


def test_a_leaderboards_json_is_made_again_from_the_records(tmp_path):
    shutil.copytree(FROZEN / "leaderboard", tmp_path, dirs_exist_ok=True)
    command = "benchmark --scenario small --agent zero --steps 20000 --seeds 2".split()  # noqa: SIM905
    board, path = cli_json(*command, "--out", tmp_path), tmp_path / "leaderboard.json"
    for damaged in damage.of_bytes(path.read_bytes(), 2):
        path.write_bytes(damaged)
        assert cli_json(*command, "--out", tmp_path) == board == json.loads(path.read_bytes())


def test_a_simulated_point_is_simulated_again_with_one_warning(tmp_path, monkeypatch):
    point = measure.Point(SCENARIOS["small"], "zero", 1000)
    result = Simulation(*[0.5] * len(fields(Simulation)))
    simulated, refusals = [], []
    jobs = lambda _, points, *__: [(0, simulated.append(p) or result) for p in points]  # noqa: E731
    monkeypatch.setattr(measure, "run_jobs", jobs)
    monkeypatch.setattr(measure, "package_versions", lambda: {"windsched": windsched.__version__})
    with lock_folder(tmp_path) as folder, warnings.catch_warnings(record=True) as said:
        measure.measure_all([point], folder)
        [path] = tmp_path.glob("points/*")
        for _ in damaged_texts(path, 100):
            with refused_by_name(path, refusals):
                assert measure.measure_all([point], folder).results.keys() == {point}
    assert len(simulated) > 100
    assert all("upgrade windsched" in message for message in refusals)
    assert sum(str(path) in str(warning.message) for warning in said) == 1


@pytest.mark.parametrize(
    "command",
    [
        "evaluate {}",
        "solve --scenario {}",
        "plan wind.csv --level-mwh 0 --committed-mw 0 --planner {}",
    ],
)
def test_a_command_gives_that_one_line(tmp_path, command):
    path = tmp_path / "cut"
    path.write_bytes((FROZEN / "optimal.npz").read_bytes()[:-9])
    assert str(path) in cli_error(*(word.format(path) for word in command.split()))
