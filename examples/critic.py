"""Train PPO, and plot its critic against the true values. Needs the extra `rl`.

python examples/critic.py
"""

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO

import windsched
from windsched_gym.envs.sb3 import WindStorageVecEnv

SCENARIO, DISCOUNT, STEPS = "small", 0.9, 400_000

model = PPO(
    "MlpPolicy",
    WindStorageVecEnv(256, SCENARIO, step_info=False),
    learning_rate=lambda remaining: 5e-3 * max(remaining, 0),
    n_steps=32,
    batch_size=1024,
    n_epochs=5,
    gamma=DISCOUNT,
    gae_lambda=0.8,
    policy_kwargs={"net_arch": [32, 32], "log_std_init": -2},
    seed=0,
).learn(STEPS)


def critic(observations):
    with torch.no_grad():
        return model.policy.predict_values(torch.as_tensor(observations)).numpy().ravel()


# A critic estimates discounted values, so the truth must have the same discount.
truth = windsched.solve(SCENARIO, discount=DISCOUNT)

# The states that the agent meets, and a slice through them with no offset committed.
envs = gym.make_vec("WindStorage-v0", 2000, scenario=SCENARIO)
met, _ = envs.reset(seed=0)
for _ in range(100):
    met, *_ = envs.step(model.predict(met, deterministic=True)[0])
levels = np.linspace(0, 1, 101, dtype=np.float32)
line = np.column_stack([levels, levels, 0 * levels, 0 * levels])

figure = Figure(figsize=(9, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
left.plot(levels, truth.value(line), color="black", label="true value")
left.plot(levels, critic(line), label="PPO's critic")
left.set(xlabel="level / capacity", ylabel="value", title="With no offset committed")
left.legend()
values = truth.value(met)
right.scatter(values, critic(met), s=4, alpha=0.4)
right.axline((values.max(), values.max()), slope=1, color="black")
right.set(xlabel="true value", ylabel="PPO's critic", title="In the states that the agent meets")
figure.savefig("critic.png", dpi=130)

print(
    f"the critic's correlation with the true values: {np.corrcoef(values, critic(met))[0, 1]:.3f}"
)
optimal_cost = windsched.solve(SCENARIO).gain
print(f"the discount alone costs {truth.gain / optimal_cost - 1:.2%}")
print(f"the agent has the gap {windsched.evaluate(model, SCENARIO).gap:.2%}")
