"""Fill the cache of compiled code, so that two processes of tests do not both compile it."""

import windsched

for scenario in ("small", "correlated"):
    for name in ("optimal", "paper", "dynamic-offset", "mpc"):
        policy = windsched.make_policy(name, scenario)
        windsched.simulate(policy, scenario, 10_000)
    windsched.evaluate(policy, scenario, max_steps=1)
