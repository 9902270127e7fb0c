"""Random search over linear rules, after Mania, Guy and Recht (2018)."""

from functools import partial

import numpy as np

ROUNDS, SLOTS = 50, 200
SPREAD, FIRST_STEP = 0.04, 0.08
CURVE_ROUNDS = 5, 10, 18, 30


def act(weights, observations):
    """A constant, plus a weight for each entry. The two levels count from half full."""
    inputs = np.column_stack([observations, np.ones(len(observations))])
    inputs[:, :2] = 2 * inputs[:, :2] - 1
    return (weights * inputs).sum(axis=1, keepdims=True)


def returns(envs, weights, seed):
    """Each environment's sum of rewards, with a row of weights for each."""
    observations, total = envs.reset(seed=seed)[0], 0.0
    for _ in range(SLOTS):
        observations, rewards, *_ = envs.step(act(weights, observations))
        total += rewards
    return total


def learn(make_env, steps, seed, report=None):
    """Try changes to the weights both ways on the same wind, and move towards the better."""
    rng = np.random.default_rng(seed)
    envs = make_env(num_envs=steps // (2 * ROUNDS * SLOTS))
    weights = np.zeros(envs.single_observation_space.shape[0] + 1)
    for done in range(ROUNDS):
        changes, wind = rng.normal(size=(envs.num_envs, weights.size)), int(rng.integers(2**31))
        up, down = (returns(envs, weights + sign * SPREAD * changes, wind) for sign in (1, -1))
        slope = (up - down) @ changes
        weights += FIRST_STEP * (1 - done / ROUNDS) ** 2 * slope / np.linalg.norm(slope)
        if report is not None and done + 1 in CURVE_ROUNDS:
            report(partial(act, weights))
    return partial(act, weights)
