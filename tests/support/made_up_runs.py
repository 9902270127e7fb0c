"""Stands in for training in the tests of `tune`, with a gap that is least at a known setting."""

import math
from types import SimpleNamespace

import windsched
from windsched_bench.leaderboard.runs import Outcome

LEARNER = """
def space(trial, steps): return {"gamma": trial.suggest_float("gamma", 0.2, 0.3)}
def learn(make_env, steps, seed, gamma): return lambda seen: gamma * (0.6 - seen[:, :1])
def other(make_env, steps, seed, gamma): return lambda seen: 0 * seen[:, :1]
"""


def bowl(trial, steps):
    return {"gamma": trial.suggest_float("gamma", 0, 1), "net_arch": [8, 8]}


def bowl_gap(run):
    return 0.01 * (1 + run.index) * math.exp(20 * (run.settings.get("gamma", 0) - 0.7) ** 2)


class Pool:
    """Takes the place of `run_jobs`. After `most` runs, it acts as Ctrl-C."""

    def __init__(self):
        self.runs, self.most, self.order = [], math.inf, 1
        self.gap, self.error = bowl_gap, lambda run: None

    def __call__(self, function, jobs, workers, scheduler):
        for index, run in list(enumerate(jobs))[:: self.order]:
            if len(self.runs) >= self.most:
                raise KeyboardInterrupt
            self.runs.append(run)
            record = SimpleNamespace(
                error=self.error(run),
                score=SimpleNamespace(gap=self.gap(run)),
                versions={"windsched": windsched.__version__},
                training_seconds=1.0,
            )
            yield index, Outcome(record)


def search(out, **options):
    """The result of one search, of `bowl` unless the options say otherwise."""
    algorithms = None if "learner" in options else ["ppo"]
    defaults = {"space": bowl, "tracks": [1000], "trials": 12}
    return windsched.tune(out, algorithms, **defaults | options)[-1]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
