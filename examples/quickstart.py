"""Run the optimal policy for a week, and compare each built-in policy with it."""

import gymnasium as gym

from windsched_solvers import POLICY_NAMES, RegretWrapper, evaluate, make_policy

policy = make_policy("optimal", "small")
env = RegretWrapper(gym.make("windsched_gym:WindStorage-v0", scenario="small"))
observation, _ = env.reset(seed=0)
cost = regret = 0.0
truncated = False
while not truncated:
    action, _ = policy.predict(observation)
    observation, _, _, truncated, info = env.step(action)
    cost += info["cost"]
    regret += info["regret"]
print(f"one week: cost {cost:.4f} AWPh, regret {regret:.4f} AWPh")

for name in POLICY_NAMES:
    print(f"{name:15} gap {evaluate(make_policy(name, 'small'), 'small').gap:8.2%}")
