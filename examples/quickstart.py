"""Run the optimal policy for a week, and compare some built-in policies with it."""

import gymnasium as gym

import windsched

policy = windsched.make_policy("optimal", "small")
env = windsched.RegretWrapper(gym.make("WindStorage-v0", scenario="small"))
observation, _ = env.reset(seed=0)
cost = regret = 0.0
truncated = False
while not truncated:
    action, _ = policy.predict(observation)
    observation, _, _, truncated, info = env.step(action)
    cost += info["cost"]
    regret += info["regret"]
print(f"one week: cost {cost:.4f} AWPh, regret {regret:.4f} AWPh")

for name in ("optimal", "dynamic-offset", "paper", "fixed-level", "zero"):
    print(f"{name:15} gap {windsched.evaluate(name, 'small').gap:8.2%}")
