"""Each piece of work beside its peer. Every race checks its answers, and raises if they differ."""

import os
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import peers
from clock import Stopwatch, in_turn, seconds_of, show_seconds
from windsched_gym import Scenario, observation_layout
from windsched_solvers import (
    RegretWrapper,
    VectorRegretWrapper,
    evaluate,
    make_policy,
    simulate,
    solve,
)
from windsched_solvers.models.paper_chain import PaperChain

# For each scenario: the optimal cost to agree with, and the most multiples of mdpsolver's time.
OPTIMA = {
    "paper": (7.2098e-4, 0.25),
    "correlated": (5.9837e-4, 1),
    "volatile": (1.7493e-3, 30),
    "delayed": (9.040e-4, 150),
}

# These do other work than ours, so they scale a target to the machine, and give no ratio.
_YARDSTICKS = ("that mdpsolver run", "CartPole-v1", "Generator.laplace", "the limit")

_IMPORT = "from windsched_solvers import *\n"
FIRST = {
    "windsched --help": "sys.argv = ['windsched', '--help']\nfrom windsched.cli import app\n"
    "app(standalone_mode=False)",
    "gym.make and a step": "import gymnasium as g\ne = g.make('windsched_gym:WindStorage-v0')\n"
    "e.reset()\ne.step([0])",
    "gym.make_vec and a step": "import gymnasium as g\n"
    "e = g.make_vec('windsched_gym:WindStorage-v0', 1)\ne.reset()\ne.step([[0]])",
    "solve, the paper's chain": _IMPORT + "solve({'capacity': 0.5}, 'paper', 0.001)",
    "solve, optimal": _IMPORT + "solve('paper')",
    "simulate, 1e8 steps": _IMPORT + "simulate(make_policy('paper'), 'paper', 1e8)",
}


class Result(NamedTuple):
    """Seconds for us and for the peer. `target` is the least `peer_seconds / seconds` wanted."""

    work: str
    seconds: float
    peer: str
    peer_seconds: float
    target: float | None
    agreement: str

    @property
    def met(self) -> bool:
        """Whether the target holds."""
        return self.peer_seconds / self.seconds >= (self.target or 0)

    def cells(self) -> list[str]:
        """The row of the table."""
        target = "" if self.target is None else f"{self.target:.2g}"
        ours, theirs = show_seconds(self.seconds), show_seconds(self.peer_seconds)
        times = self.peer_seconds / self.seconds
        ratio = f"{times:.0f}" if times > 10 else f"{times:.3g}"
        if self.peer in _YARDSTICKS:
            ratio = ""
            target = f"under {show_seconds(self.peer_seconds / self.target)}" if self.target else ""
        target += "" if self.met else ", missed"
        return [self.work, ours, self.peer, theirs, ratio, target, self.agreement]


def agree(what: str, ours: float, theirs: float, tolerance: float) -> str:
    difference = abs(ours / theirs - 1)
    if not difference <= tolerance:
        raise AssertionError(f"{what} differ: {ours} against {theirs}")
    return f"{what} within {max(difference, 1e-16):.0e}"


def solvers() -> Iterator[Result]:
    """The paper's chain, and the true optimum, against general MDP solvers on that chain."""
    scenario = Scenario(capacity=0.5)
    chain = PaperChain(scenario, 0.001)
    dense = peers.dense_transitions(chain)
    fastest, toolbox = peers.fastest_mdpsolver(chain, dense), peers.pymdptoolbox(chain, dense)
    [seconds] = in_turn(lambda: solve(scenario, "paper", 0.001), repeats=51)
    gain = solve(scenario, "paper", 0.001).gain
    for peer, target in ((fastest, 25), (toolbox, None)):
        agreement = agree("gains", gain, peer.gain, 1e-6)
        yield Result(
            "the paper's chain, 501 levels", seconds, peer.name, peer.seconds, target, agreement
        )
    solve({"capacity": 0.05, "lead_slots": 2, "error_correlation": 0.5})  # warms compiled code
    for name, (optimum, multiple) in OPTIMA.items():
        gains: list[float] = []

        def cold_solve(name: str = name, gains: list[float] = gains) -> None:
            with (
                tempfile.TemporaryDirectory() as empty,
                patch.dict(os.environ, WINDSCHED_CACHE=empty),
            ):
                gains.append(solve(name, progress=lambda _: None).gain)

        [seconds] = in_turn(cold_solve, repeats=7 if multiple <= 1 else 1)
        agreement = agree("gain and reference", gains[-1], optimum, 1e-3)
        work, peer = f"optimal for {name}", "that mdpsolver run"
        yield Result(work, seconds, peer, fastest.seconds, 1 / multiple, agreement)


def stepper(env: Any, count: int) -> Callable[[], None]:
    """Takes `count` steps with random actions, and resets where that is needed."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions, is_single = [env.action_space.sample() for _ in range(count)], isinstance(env, gym.Env)

    def step() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if is_single and (terminated or truncated):
                env.reset()

    return step


def forms_agree(scenario: str = "paper") -> str:
    """CartPole is another task, so the check is between our two forms of the environment."""
    single, vector = (
        make("WindStorage-v0", scenario=scenario) for make in (gym.make, gym.make_vec)
    )
    single.reset(seed=0)
    vector.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (600, 1)).astype(np.float32)
    returns = (
        sum(float(single.step(a)[1]) for a in actions),
        sum(vector.step(a[None])[1][0] for a in actions),
    )
    return agree("single and vector returns", *returns, 1e-12)


def environments() -> Iterator[Result]:
    """A step, resets included, through `gym.make` and through `gym.make_vec`."""
    for work, make, count, target in [
        ("a step through gym.make", gym.make, 50_000, 1.5),
        ("a step of 4096 environments", lambda name: gym.make_vec(name, 4096), 1500, 2),
    ]:
        ours, theirs = in_turn(
            *(stepper(make(n), count) for n in ("WindStorage-v0", "CartPole-v1"))
        )
        yield Result(work, ours / count, "CartPole-v1", theirs / count, target, forms_agree())
    names = "delayed", "volatile", "hidden"
    theirs, *ours_by_name = in_turn(
        stepper(gym.make_vec("CartPole-v1", 4096), 500),
        *(stepper(gym.make_vec("WindStorage-v0", 4096, scenario=name), 500) for name in names),
    )
    for name, ours in zip(names, ours_by_name, strict=True):
        agreement = forms_agree(name)
        yield Result(f"that, in {name}", ours / 500, "CartPole-v1", theirs / 500, 1, agreement)


def regrets() -> Iterator[Result]:
    """A step through `RegretWrapper`, with the environment's own step and the resets."""
    env, count = RegretWrapper(gym.make("WindStorage-v0")), 50_000
    ours, theirs = in_turn(stepper(env, count), stepper(gym.make("CartPole-v1"), count))
    env.clear()
    env.reset(seed=0)
    for _ in range(4 * count):
        if env.step([0.0])[3]:
            env.reset()
    agreement = agree(
        "cost and evaluate's", env.score().cost, evaluate(make_policy("zero")).cost, 0.05
    )
    work = "a step through RegretWrapper"
    yield Result(work, ours / count, "CartPole-v1", theirs / count, 1 / 3, agreement)


def values() -> Iterator[Result]:
    """`q` and `value` for 4,096 states, against a step of as many copies with their regrets."""
    optimum, envs = solve("paper"), VectorRegretWrapper(gym.make_vec("WindStorage-v0", 4096))
    seen, rng = envs.reset(seed=0)[0], np.random.default_rng(0)
    for _ in range(100):
        actions = optimum.policy.predict(seen)[0] + rng.normal(0, 0.1, (4096, 1))
        before, (seen, *_, info) = seen, envs.step(actions)
    lost = -optimum.advantage(before, actions).mean() * Scenario().cost_unit
    agreement = agree("lost advantage and regret", lost, info["regret"].mean(), 0.01)
    step, q, value = in_turn(
        lambda: envs.step(actions),
        lambda: optimum.q(before, actions),
        lambda: optimum.value(before),
        repeats=101,
    )
    peer = "a step of VectorRegretWrapper"
    yield Result("q for 4096 states", q, peer, step, 1, agreement)
    yield Result("value for 4096 states", value, peer, step, 1 / 20, "")


def simulation() -> Iterator[Result]:
    """1e8 whole steps, against NumPy drawing only their errors."""
    rng = np.random.default_rng(0)
    for name in ("optimal", "paper"):
        policy = make_policy(name)
        ours, theirs = in_turn(
            lambda policy=policy: simulate(policy, "paper", 10**8),
            lambda: rng.laplace(size=10**8),
            repeats=5,
        )
        agreement = agree(
            "cost and evaluate's",
            simulate(policy, "paper", 10**8).cost,
            evaluate(policy).cost,
            1e-3,
        )
        yield Result(f"simulate {name}, 1e8 steps", ours, "Generator.laplace", theirs, 3, agreement)


def training() -> Iterator[Result]:
    """The same PPO for 1M steps on 256 environments, through our adapter and `DummyVecEnv`."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv

    from windsched_bench.training.models import ScaledObservations
    from windsched_gym.envs.sb3 import WindStorageVecEnv

    torch.set_num_threads(1)
    centre = observation_layout(Scenario()).centres.tolist()

    def trained(env: Any, steps: int = 1_000_000) -> tuple[float, float, float, float]:
        """Seconds in all, outside gradient steps and inside the environments; the agent's cost."""
        policy = {
            "net_arch": [32, 32],
            "log_std_init": -2,
            "features_extractor_class": ScaledObservations,
            "features_extractor_kwargs": {"centre": centre, "scale": [2, 2, 1, 1]},
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        }
        options = {"n_steps": 128, "batch_size": 2048, "n_epochs": 4, "gae_lambda": 0.8, "seed": 0}
        model = PPO(
            "MlpPolicy",
            env,
            lambda left: 2e-3 * max(left, 0),
            policy_kwargs=policy,
            device="cpu",
            **options,
        )
        model.train, env.step_wait = Stopwatch(model.train), Stopwatch(env.step_wait)
        total = seconds_of(lambda: model.learn(steps))
        cost = evaluate(model, max_steps=1).cost
        return total, total - model.train.seconds, env.step_wait.seconds, cost

    trained(WindStorageVecEnv(256), 1)
    runs = [
        [
            trained(WindStorageVecEnv(256, step_info=False)),
            trained(DummyVecEnv([lambda: gym.make("WindStorage-v0")] * 256)),
        ]
        for _ in range(5)
    ]
    ours, theirs = np.median(runs, axis=0).tolist()
    agreement = agree("agents' costs", ours[3], theirs[3], 0.02)
    yield Result("PPO, 1M steps", ours[0], "DummyVecEnv", theirs[0], 2, agreement)
    yield Result("that, less its gradient steps", ours[1], "DummyVecEnv", theirs[1], None, "")
    yield Result("that, in the environments", ours[2], "DummyVecEnv", theirs[2], None, "")


RACES = {
    "solve": solvers,
    "step": environments,
    "regret": regrets,
    "values": values,
    "simulate": simulation,
    "train": training,
}
