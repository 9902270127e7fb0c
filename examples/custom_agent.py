"""Two agents of your own: a plain function, and one with memory.

python examples/custom_agent.py
windsched enter examples/custom_agent.py:Smoothed --name smoothed
"""

import numpy as np


def steer(observations):
    """Pull the forecast level towards 60% full. A batch of observations comes in."""
    return 0.25 * (0.6 - observations[:, :1])


class Smoothed:
    """`steer`, averaged over time. Its memory travels in `state`, as Stable-Baselines3's does."""

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        action = steer(observations)
        if state is not None:
            action = np.where(episode_start[:, None], action, (action + state) / 2)
        return action, action


if __name__ == "__main__":
    from windsched_solvers import evaluate

    for name, agent in {"steer": steer, "Smoothed": Smoothed()}.items():
        print(f"{name}: gap {evaluate(agent, 'paper').gap:.2%}")
