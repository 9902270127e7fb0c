import dataclasses
import json
import math
import pickle

import gymnasium as gym
import pytest

from windsched_gym import SCENARIOS, Scenario, Site, load_scenario
from windsched_gym.files import open_atomic

FIELDS = [field.name for field in dataclasses.fields(Scenario) if field.type is not bool]


@pytest.mark.parametrize(
    ("field", "value", "allowed"),
    [
        ("charge_efficiency", 1.1, "at most 1"),
        ("discharge_efficiency", 0, "above 0"),
        ("capacity", -1, "at least 0"),
        ("charge_limit", -0.1, "at least 0"),
        ("reserve_weight", -2, "at least 0"),
        ("error_rate", 0, "above 0"),
        ("error_correlation", 1, "below 1"),
        ("error_bound", 0, "or None"),
        ("max_offset", 0, "above 0"),
        ("slot_minutes", 0, "above 0"),
    ],
)
def test_an_impossible_value_names_its_field_and_range(field, value, allowed):
    with pytest.raises(ValueError, match=f"{field}.*{allowed}"):
        gym.make("WindStorage-v0", **{field: value})


@pytest.mark.parametrize("value", [math.nan, math.inf, "0.5", True, [0.5], 10**400])
def test_every_field_refuses_what_is_not_a_finite_number(value):
    for field in FIELDS:
        with pytest.raises(ValueError, match=field):
            Scenario(**{field: value})


@pytest.mark.parametrize(
    "build",
    [
        lambda: Scenario(capcity=1),
        lambda: load_scenario({"capcity": 1}),
        lambda: gym.make("WindStorage-v0", capcity=1),
        lambda: gym.make_vec("WindStorage-v0", 2, capcity=1),
    ],
)
def test_a_misspelt_keyword_gets_a_suggestion(build):
    with pytest.raises(ValueError, match=r"did you mean 'capacity'.*max_offset"):
        build()


def test_every_way_of_naming_a_scenario_agrees(tmp_path):
    lossy, path = SCENARIOS["lossy"], tmp_path / "own.toml"
    path.write_text(lossy.to_toml())
    as_json = json.loads(json.dumps(lossy.to_dict()))
    for source in ("lossy", lossy, as_json, path, str(path), pickle.loads(pickle.dumps(lossy))):
        assert load_scenario(source) == lossy
        env = gym.make("WindStorage-v0", scenario=source, capacity=1)
        assert env.unwrapped.scenario == dataclasses.replace(lossy, capacity=1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        lossy.capacity = 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "own.toml"
    path.write_bytes(f"# Größe{newline}capacity = 0.1{newline}".encode(encoding))
    assert load_scenario(path) == Scenario(capacity=0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("capacity = 0,1", "not valid TOML.*line 1"),
        ("capacity = -1", "own.toml: capacity"),
        ("format_version = 99\ncapacity = 1", "upgrade"),
        ("", "sets no field"),
        ("#" * 1_000_001, "too large"),
    ],
    ids=range(5),
)
def test_a_bad_file_names_the_cause(tmp_path, text, cause):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        load_scenario(tmp_path / "own.toml")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="paper, small, lossy"):
        load_scenario("papr")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def fail_halfway():
        with open_atomic(tmp_path / "kept") as file:
            file.write(b"half")
            raise KeyboardInterrupt

    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_keyword_is_pythons_usual_type_error_too(make):
    with pytest.raises(TypeError, match="got an unexpected keyword argument 'frameskip'"):
        make("WindStorage-v0", frameskip=1)


def test_a_fitted_scenario_keeps_its_site_on_the_way(tmp_path):
    site = Site(2000.0, 0.01, 2)
    (tmp_path / "fitted.toml").write_text(Scenario(capacity=0.1, site=site).to_toml())
    loaded = load_scenario(tmp_path / "fitted.toml")
    for scenario in (
        loaded,
        load_scenario(loaded, capacity=0.2),
        dataclasses.replace(loaded, capacity=0.2),
        pickle.loads(pickle.dumps(loaded)),
        gym.make("WindStorage-v0", scenario=loaded).unwrapped.scenario,
    ):
        assert scenario.site == site
    assert loaded == Scenario(capacity=0.1)
