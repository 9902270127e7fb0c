"""The errors of `value`, for docs/diagnosing.md: `python benchmarks/value_accuracy.py`.

A value is off by the regrets that the optimal policy gathers from the next step on, since exact
values would leave it none. So this starts many runs in each of some states, and sums those regrets.
"""

import gymnasium
import numpy as np

import windsched

STATES, RUNS, SLOTS = 200, 24, 40
_LEAD_IN = 150
# How the states are reached: the size of random actions, or None for the optimal policy's own.
WAYS = {"optimal policy": None, "random actions to 0.3": 0.3, "random actions to 1": 1.0}
LARGE_ERRORS = (0.2, 0.3, 0.4)  # in AWP; the bound on offsets binds after these


def value_errors(
    name: str, size: float | None, error: float | None = None, any_action: bool = False
) -> np.ndarray:
    """The error in each state, in reward units. `error` replaces the last forecast error.

    With `any_action`, it is the error of `q` for an action that is drawn from the whole range.
    """
    policy, rng = windsched.solve(name).policy, np.random.default_rng(0)
    system = gymnasium.make_vec(
        "WindStorage-v0", STATES * RUNS, scenario=name, max_episode_steps=-1
    )
    seen, _ = system.reset(seed=np.arange(STATES).repeat(RUNS).tolist())
    for _ in range(_LEAD_IN):
        random = rng.uniform(-1, 1, (STATES, 1)).repeat(RUNS, axis=0)
        seen = system.step(policy.predict(seen)[0] if size is None else size * random)[0]
    system.np_random = rng  # the runs of one state now part
    if error is not None:
        errors = rng.choice([-error, error], STATES).repeat(RUNS)
        system.set_attr("error", errors.tolist())
        system.process_state[:, 0] = errors
        seen = np.array(system.call("observe"))
    random = rng.uniform(-1, 1, (STATES, 1)).repeat(RUNS, axis=0)
    seen = system.step(random if any_action else policy.predict(seen)[0])[0]
    envs, total = windsched.VectorRegretWrapper(system), np.zeros(STATES * RUNS)
    for _ in range(SLOTS):
        seen, *_, info = envs.step(policy.predict(seen)[0])
        total += info["regret"]
    return abs(total.reshape(STATES, RUNS).mean(axis=1)) / system.scenario.cost_unit


def main() -> None:
    """Print the median and the largest error, for each scenario and each way to its states."""
    for name, scenario in windsched.SCENARIOS.items():
        if not scenario.volatility_observed:
            continue
        found = {way: value_errors(name, size) for way, size in WAYS.items()}
        found["q of any action"] = value_errors(name, None, any_action=True)
        for error in LARGE_ERRORS if scenario.error_correlation else ():
            found[f"after an error of {error}"] = value_errors(name, None, error)
        for way, errors in found.items():
            print(f"{name:11}{way:24}{np.median(errors):9.4f}{errors.max():9.4f}", flush=True)


if __name__ == "__main__":
    main()
