"""Scores, training and leaderboards on a family."""

import functools
import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import windsched
from harness import ROOT, cli, cli_error, cli_json, python
from windsched import Family
from windsched_bench.families.players import player_for
from windsched_bench.families.result import pool_scores
from windsched_bench.leaderboard import tasks
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.training.budget import Budget, OverspentError
from windsched_bench.training.counted import EnvMaker
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_solvers.scoring.actors import Actor
from windsched_solvers.scoring.batches import Mean
from windsched_solvers.scoring.score import make_score
from windsched_solvers.solving.reference import reference

pytestmark = pytest.mark.slow

FAMILY = Family("small", {"reserve_weight": (1, 9, "log"), "capacity": (0.03, 0.06)}, ["capacity"])
TOML = 'base = "small"\nhidden = ["capacity"]\n[ranges]\nreserve_weight = [1, 9, "log"]\n'
TOML += "capacity = [0.03, 0.06]\n"
SYSTEMS = FAMILY.held_out(2)
SEEN = np.random.default_rng(0).random((9, 4), np.float32)
score = functools.partial(windsched.evaluate_family, systems=2, max_steps=1, workers=1)


def informed(seen):
    return 0.25 * (0.6 + 0.1 * seen[:, 4:] - seen[:, :1])


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stores.toml").write_text(TOML)
    return "stores.toml"


def test_each_system_is_scored_with_its_context_against_its_own_optimum():
    found = score(informed, FAMILY)
    assert (found.scenarios, found.notes) == (SYSTEMS, ())
    for system, own in zip(SYSTEMS, found.scores, strict=True):
        target = 0.6 + 0.1 * (np.log(system.reserve_weight) / np.log(3) - 1)
        plain = windsched.evaluate(
            lambda o, t=target: 0.25 * (t - o[:, :1]), system, max_steps=1, runs=64
        )
        assert own.gap == pytest.approx(plain.gap, abs=np.ptp(own.gap_interval))
    assert (found.gap, found.worst_gap) == (pytest.approx(np.mean(found.gaps)), max(found.gaps))


def test_the_optimal_policy_has_no_gap_on_systems_of_mixed():
    found = score("optimal", "mixed")
    assert max(map(abs, found.gaps)) < 5e-4


def test_the_interval_of_the_mean_covers():
    rng, optimum, covered = np.random.default_rng(0), reference(SYSTEMS[0]), 0
    spreads = optimum.gain * np.array([0.01, 0.02, 0.05])
    for _ in range(400):
        excesses = rng.normal(0.3 * optimum.gain, spreads)
        parts = zip(excesses, 1.96 * spreads, strict=True)
        pooled = pool_scores(
            FAMILY, [make_score(SYSTEMS[0], optimum, Mean(e, m, m), 1, ()) for e, m in parts]
        )
        covered += pooled.gap_interval[0] < 0.3 < pooled.gap_interval[1]
    assert 368 <= covered <= 392


@pytest.mark.parametrize(
    ("agent", "is_maker", "has_context"),
    [
        (lambda: informed, False, True),
        (lambda: "fixed-level", True, False),
        (lambda: lambda s: windsched.make_policy("zero", s), True, False),
        (lambda: functools.partial(windsched.make_policy, "zero"), True, False),
        (lambda: windsched.load_agent("ppo", "small"), False, False),
        (lambda: "nominal", False, False),
    ],
)
def test_a_function_of_a_scenario_is_told_from_one_of_observations(agent, is_maker, has_context):
    player = player_for(agent(), FAMILY)
    assert (player.is_maker, player.context is not None) == (is_maker, has_context)
    assert any("knows every field" in note for note in player.notes) == is_maker
    if is_maker:
        assert player.agent_for(SYSTEMS[1]).scenario == SYSTEMS[1]


def test_workers_give_the_same_score_without_running_the_script_again(tmp_path):
    (tmp_path / "script.py").write_text(f"""
import os, windsched
print("started")
class Smoother:
    mean = 0.6
    def __call__(self, seen):
        open({str(tmp_path)!r} + f"/{{os.getpid()}}.pid", "w").close()
        self.mean = (self.mean + seen[:, :1]) / 2
        return 0.2 * (0.6 - self.mean)
family = windsched.load_family({FAMILY.to_dict()!r})
options = dict(systems=2, max_steps=1)
scores = [windsched.evaluate_family(Smoother(), family, workers=n, **options) for n in (1, 2)]
print(scores[0] == scores[1])
""")
    code = f"import runpy; runpy.run_path({str(tmp_path / 'script.py')!r}, run_name='__main__')"
    assert python(code).split() == ["started", "True"]
    assert len(list(tmp_path.glob("*.pid"))) > 1


def test_the_regret_is_that_of_each_episodes_own_system():
    env = windsched.RegretWrapper(gym.make("WindStorageFamily-v0", family=FAMILY), warm_up=5)
    shares = []
    for seed, system in enumerate(SYSTEMS):
        peer = windsched.RegretWrapper(gym.make("WindStorage-v0", scenario=system))
        env.reset(seed=seed, options={"scenario": system})
        peer.reset(seed=seed)
        regrets = [env.step([0.1])[4]["regret"] for _ in range(20)]
        assert regrets == [peer.step([0.1])[4]["regret"] for _ in range(20)]
        shares += [regret / peer.optimal_cost for regret in regrets[5:]]
    assert (env.score().gap, env.score().scenario) == (pytest.approx(np.mean(shares)), FAMILY)


def test_a_model_brings_its_family_and_its_normalisation(tmp_path):
    env = VecNormalize(WindStorageVecEnv(4, FAMILY))
    model = PPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    env.save(tmp_path / "stats.pkl")
    whole = np.c_[SEEN, np.full(9, FAMILY.context(SYSTEMS[0]))]
    expected = model.predict(env.normalize_obs(whole), deterministic=True)[0]
    for source in (model, None), (tmp_path / "model.zip", tmp_path / "stats.pkl"):
        player = player_for(source[0], FAMILY, source[1])
        actor = Actor(player.agent, scenario=SYSTEMS[0], family=player.context)
        assert actor(SEEN) == pytest.approx(expected, abs=1e-6)
        assert (player.notes, actor.notes) == ((), ())
    with pytest.raises(ValueError, match="normalised"):
        player_for(tmp_path / "model.zip", FAMILY)


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
def test_a_trained_agent_records_its_family_and_gets_any_scenarios_context(algorithm, tmp_path):
    windsched.train(algorithm, FAMILY, 500).save(tmp_path / "agent.npz")
    agent = windsched.load_agent(tmp_path / "agent.npz")
    assert (agent.family, agent.scenario) == (FAMILY, None)
    actor = Actor(agent, scenario=windsched.load_scenario("small", reserve_weight=27))
    actions = agent.predict(np.c_[SEEN, np.full(9, 2)])[0]
    assert actor(SEEN).ravel() == pytest.approx(
        np.linspace(-1, 1, agent.action_space.n)[actions] if algorithm == "dqn" else actions[:, 0]
    )
    assert "reserve_weight = 27.0, outside 1 to 9" in actor.notes[0]
    with pytest.raises(ValueError, match="observes"):
        Actor(agent, scenario=windsched.SCENARIOS["delayed"])


@pytest.mark.parametrize("options", [{}, {"num_envs": 2}, {"num_envs": 2, "discrete": True}])
def test_a_learners_steps_in_a_family_are_counted(options):
    env = EnvMaker(budget := Budget(FAMILY, 4), 0)(**options)
    assert env.reset(options={"scenario": SYSTEMS[0]})[0].shape[-1] == 5
    for _ in range(2 if options else 4):
        env.step(env.action_space.sample())
    with pytest.raises(OverspentError):
        env.step(env.action_space.sample())
    assert budget.regret() is None


def test_the_command_scores_a_family_and_draws_it(file, tmp_path):
    common = "evaluate", "fixed-level", "--systems", 2, "--workers", 1
    result = cli_json(*common, "--family", file, "--outside", "--picture", "gaps.svg")
    assert [row["capacity"] for row in result["systems"]] == [s.capacity for s in SYSTEMS]
    assert [row["reserve_weight"] for row in result["outside"]["systems"]] == pytest.approx(
        [3**-0.5, 3**2.5, 3, 3]
    )
    assert "capacity (hidden)" in (tmp_path / "gaps.svg").read_text()
    assert f"{result['worst_gap']:.2%}" in cli(*common, "--scenario", file).out
    assert "--systems goes with --family" in cli_error(*common)
    assert "varies" in cli_error(*common, "--family", file, "--set", "capacity=1")
    assert "windsched train ppo" in cli_error("evaluate", "ppo", "--family", file)
    assert "is a family" in cli_error("solve", "--scenario", file)
    for agent in "zero", informed:
        with pytest.raises(ValueError, match="evaluate_family"):
            windsched.evaluate(agent, "mixed")


LEARNER = """
def learn(make_env, steps, seed):
    assert make_env().reset()[0].shape == (5,)
    raise KeyError("it saw the context")
"""


def test_a_family_becomes_a_column_with_its_built_in_rows(file, tmp_path, monkeypatch):
    def in_this_process(function, jobs, *_):
        return enumerate(map(function, jobs))

    monkeypatch.setattr(tasks, "evaluate_family", lambda *a, **k: score(*a, **k | {"workers": 1}))
    for module in "benchmark", "entries":
        monkeypatch.setattr(f"windsched_bench.leaderboard.{module}.run_jobs", in_this_process)
    tiny = windsched.Protocol(
        "tiny", (), 1, ("small",), (1000,), 0.01, 1, 1, policies=(), tracks=True
    )
    windsched.run_benchmark("out", tiny)
    board = windsched.enter("out", "mine", [informed], [file])
    rows = {row["agent"]: row for row in board["rows"] if row["scenario"] == "stores"}
    assert next(iter(rows)) == "optimal"
    assert set(rows) == {"optimal", "mpc", "nominal", "mine"}
    assert (
        abs(rows["optimal"]["gap"]) < 5e-4 < rows["nominal"]["gap"] < rows["nominal"]["worst_gap"]
    )
    assert RunStore("out").scenarios["stores"] == FAMILY
    assert "Family stores" in (tmp_path / "out" / "index.html").read_text()
    assert "worst gap" in (tmp_path / "out" / "leaderboard.md").read_text()

    board = windsched.run_benchmark("out", tiny, {"stores": FAMILY}, ["ppo"])
    assert [row["steps_used"][0] <= 1000 for row in board["rows"] if row["agent"] == "ppo"] == [
        True
    ]
    (tmp_path / "mine.py").write_text(LEARNER)
    result = cli(
        "enter", "--learner", "mine.py:learn", "--name", "learner", "--out", "out", "--family", file
    )
    assert (result.status, "it saw the context" in result.err) == (1, True)
    assert len(json.loads((tmp_path / "out" / "leaderboard.json").read_text())["rows"]) == 7


def test_the_curriculum_example_replays_its_hardest_systems(monkeypatch):
    import runpy

    example = runpy.run_path(ROOT / "examples" / "curriculum.py")["train"].__globals__
    example.update(FAMILY=FAMILY, COPIES=8, REPLAYED=1, TRIALS=2, SLOTS=32)
    measured, regrets = [], example["regrets"]
    example["regrets"] = lambda *a: measured.append((a[1], found := regrets(*a))) or found
    with pytest.warns(UserWarning, match="mini-batch"):
        model = example["train"](True, 0, 1)
    [(systems, shares)] = measured
    now = model.get_env().get_attr("scenario")
    assert now[:4] == [systems[shares.argmax()]] * 4
    assert len(set(now)) == 5
