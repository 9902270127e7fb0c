"""Three agents of your own: a plain function, one with memory, and one behind wrappers.

python examples/custom_agent.py
windsched enter examples/custom_agent.py:Smoothed --name smoothed
"""

import gymnasium as gym
import numpy as np

import windsched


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


def stacked():
    """`steer` on the mean of two frames. The agent comes with the wrapper that it relies on."""
    env = gym.wrappers.FrameStackObservation(gym.make("WindStorage-v0"), 2)
    return windsched.WrappedAgent(lambda frames: steer(frames.mean(axis=1)), env)


if __name__ == "__main__":
    for name, agent in {"steer": steer, "stacked": stacked(), "Smoothed": Smoothed()}.items():
        print(f"{name}: gap {windsched.evaluate(agent, 'paper').gap:.2%}")
