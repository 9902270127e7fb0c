"""`report`: a learner's curve, which must cost the learner nothing and tell it nothing."""

import random
import runpy
import time
from collections import deque
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

import windsched
from harness import ROOT
from windsched_bench.leaderboard.learners import supervision
from windsched_bench.leaderboard.learners.reporting import Reporter
from windsched_bench.leaderboard.summary import aligned_curves
from windsched_bench.leaderboard.tasks import task_for
from windsched_bench.training.budget import Budget
from windsched_bench.training.counted import EnvMaker
from windsched_solvers.scoring.agents import snapshot

SMALL = task_for("small", windsched.SCENARIOS["small"])


def blank():
    return SimpleNamespace(training_seconds=None, error=None, score=SimpleNamespace(notes=()))


def run(learn, steps, score=SMALL.rough_gap, setting=SMALL.setting):
    """What the learner returns, its budget, and its record."""
    budget, record = Budget(setting, steps), blank()
    reporter = Reporter(budget, score, nullcontext)
    result = learn(EnvMaker(budget, 0), steps, 0, report=reporter.report)
    reporter.add_to(record)
    return result, budget, record


def stateful(make_env, steps, seed, report):
    """Its agent changes all that it can whenever it acts. Returns a trace of the training."""
    import torch

    random.seed(0), np.random.seed(0), torch.manual_seed(0)  # noqa: NPY002

    class Agent:
        def __init__(self):
            self.net = torch.nn.Sequential(torch.nn.Linear(4, 1), torch.nn.Dropout(0.5))
            self.memory, self.calls, self.rng = None, np.zeros(1), np.random.default_rng(0)
            self.buffer = deque((np.zeros(1),) for _ in range(11_000))

        def reset(self):
            self.memory = None

        def predict(self, seen):
            self.net.eval()
            self.calls += 1
            self.buffer.append(None)
            self.memory = seen[:, :1] if self.memory is None else (self.memory + seen[:, :1]) / 2
            self.draws = self.rng.random(), random.random(), np.random.rand(), torch.rand(1).item()  # noqa: NPY002
            return 0.2 * (0.55 - self.memory)

    envs, agent, trace = make_env(num_envs=5), Agent(), []
    seen = envs.reset()[0]
    for slot in range(steps // 5):
        seen = envs.step(agent.predict(seen))[0]
        agent.net.train()
        if slot == 3:
            trace.append(report(agent))
        trace += [seen.tolist(), agent.draws, agent.calls[0], len(agent.buffer), agent.net.training]
    return trace


@pytest.mark.slow
def test_a_report_leaves_no_trace_in_the_learner(monkeypatch):
    monkeypatch.setattr(snapshot, "_MOST_OBJECTS", 20_000)  # fewer than its buffer holds
    trace, budget, record = run(stateful, 40)
    assert trace == run(stateful, 40, None)[0]
    assert (budget.used, record.score.notes) == (40, ())
    [(steps, gap)] = record.learning_curve
    assert steps == 20
    assert 0 < gap < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("name", "steps"), [("learner_sb3", 4000), ("learner_torch", 1200)])
def test_the_examples_report_and_train_alike_with_and_without(name, steps):
    learn = runpy.run_path(ROOT / "examples" / f"{name}.py")["learn"]
    seen, calls = np.linspace(0, 1, 20, dtype=np.float32).reshape(5, 4), []

    def score(agent):
        calls.append(agent)
        return SMALL.rough_gap(agent) if len(calls) in (2, 7) else 1.0

    def actions(agent):
        acting = windsched.WrappedAgent(agent, agent.env) if hasattr(agent, "env") else None
        return np.asarray(acting.predict(seen)[0] if acting else agent(seen)).tolist()

    agent, budget, record = run(learn, steps, score)
    assert actions(agent) == actions(run(learn, steps, None)[0])
    assert (budget.used, record.score.notes) == (steps, ())
    assert record.learning_curve[1][0] == 800


@pytest.mark.slow
def test_the_torch_example_meets_new_systems_of_a_family():
    learn, systems = runpy.run_path(ROOT / "examples" / "learner_torch.py")["learn"], set()

    def watched(make_env, steps, seed, report):
        envs = make_env(num_envs=25, max_episode_steps=None)
        step = envs.step

        def noting(actions):
            result = step(actions)
            systems.update(result[0][:, -1].tolist())
            return result

        envs.step = noting
        learn(lambda **_: envs, steps, seed)

    run(watched, 12_000, None, windsched.Family("small", {"reserve_weight": (1, 4)}))
    assert len(systems) == 75


def test_reports_are_limited_and_still_span_the_run():
    def eager(make_env, steps, seed, report):
        envs = make_env(num_envs=10)
        envs.reset()
        for _ in range(steps // 10):
            report(abs)
            envs.step(np.zeros((10, 1)))

    marks = [steps for steps, _ in run(eager, 4000, lambda agent: 0.5)[2].learning_curve]
    assert marks == [*range(0, 110, 10), *range(210, 4000, 200)]


def test_a_report_that_fails_is_noted_and_not_raised(capsys):
    def learn(make_env, steps, seed, report):
        return report(lambda seen: seen[:, :1] * np.nan)

    answer, _, record = run(learn, 10)
    assert (answer, record.learning_curve) == (None, ())
    assert "the agent returned NaN" in record.score.notes[0]
    assert "returned NaN" in capsys.readouterr().err


def test_curves_of_other_steps_are_interpolated():
    def record(*points):
        final = SimpleNamespace(training_steps=100, gap=0.1)
        return SimpleNamespace(learning_curve=points, scores=[final])

    first, second = record((10, 0.9), (40, 0.5), (60, 0.3)), record((20, 0.8), (60, 0.4))
    assert aligned_curves([[first, second]]) == {
        40: [[0.5, pytest.approx(0.6)]],
        60: [[0.3, 0.4]],
        100: [[0.1, 0.1]],
    }
    assert aligned_curves([[first, record()]]) == {}


@pytest.mark.parametrize(("last", "has_run_out"), [(8, False), (11, True)])
def test_the_time_limit_counts_training_alone(monkeypatch, last, has_run_out):
    """The stages begin at these times, so training takes 6 s before the report."""
    stages = [(0, "training"), (6, "reporting"), (106, "training"), (100 + last, "scoring")]
    clock = [0.0]

    class Lines:
        def get(self, timeout):
            if not stages:
                return '{"not_found": "finished"}'
            if stages[0][0] > clock[0]:
                clock[0] += 0.5
                raise supervision.queue.Empty
            return f'{{"stage": "{stages.pop(0)[1]}"}}'

    monkeypatch.setattr(supervision.queue, "SimpleQueue", Lines)
    monkeypatch.setattr(supervision, "_pass_on", lambda *_: None)
    monkeypatch.setattr(supervision, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    child = SimpleNamespace(stdout=None, poll=lambda: None)
    if has_run_out:
        assert supervision._wait_for_record(child, 10) == "training passed the time limit of 10 s"
    else:
        with pytest.raises(ValueError, match="finished"):
            supervision._wait_for_record(child, 10)


def test_a_report_is_not_training_time():
    def busy(agent):
        began = time.process_time()
        while time.process_time() < began + 0.2:
            pass
        return 0.5

    budget, record = Budget(SMALL.setting, 10), blank()
    reporter = Reporter(budget, busy, nullcontext)
    budget.take(1)
    reporter.report(abs)
    record.training_seconds = 5.0
    reporter.add_to(record)
    assert record.training_seconds < 4.9
