"""PPO for the long-run average reward, after Ma, Tang, Xia, Yang and Zhao (2021).

Nothing is discounted. The learner estimates the average reward, and its critic learns the
differential value: the sum of all later rewards' excess over that average. Such values are fixed
only up to a constant, so each target is also pulled towards a mean value of zero.
"""

import copy
import tomllib
import warnings
from pathlib import Path

import numpy as np
import torch
from torch import nn

SLOTS, MINIBATCHES = 48, 4  # a rollout's length in each environment, and its parts
TRACKING = 0.3  # the weight of the newest rollout in the average reward and the mean value
CURVE_SHARES = 0.1, 0.2, 0.35, 0.6

UNTUNED = {
    "width": 64,
    "activation": "tanh",
    "num_envs": 40,
    "max_episode_steps": 288,
    "n_epochs": 8,
    "learning_rate": 0.002,
    "clip_range": 0.2,
    "gae_lambda": 0.8,
    "value_constraint": 0.3,
    "reward_scale": 0.15,
    "ent_coef": 0.01,
    "log_std_init": -2.0,
}


def space(trial, steps):
    """The ranges of the standard PPO, with a constraint on values in the place of a discount."""
    envs = trial.suggest_categorical("envs", [20, 40, 80])
    return {
        "width": trial.suggest_categorical("width", [32, 64]),
        "activation": trial.suggest_categorical("activation", ["relu", "tanh"]),
        "num_envs": envs if steps <= 300_000 else 5 * envs,
        "max_episode_steps": 96 * trial.suggest_int("episode_days", 1, 7, log=True),
        "n_epochs": trial.suggest_int("n_epochs", 4, 10),
        "learning_rate": trial.suggest_float("learning_rate", 7e-4, 6e-3, log=True),
        "clip_range": trial.suggest_float("clip_range", 0.05, 0.25, log=True),
        "gae_lambda": trial.suggest_float("gae_lambda", 0.6, 0.9),
        "value_constraint": trial.suggest_float("value_constraint", 0.03, 1.0, log=True),
        "reward_scale": trial.suggest_float("reward_scale", 0.03, 0.5, log=True),
        "ent_coef": trial.suggest_float("ent_coef", 0.003, 0.03, log=True),
        "log_std_init": trial.suggest_float("log_std_init", -2.5, -1.5),
    }


def tuned_settings(steps):
    """What `windsched tune --out tuning` wrote beside this file, for the nearer track."""
    track = 100_000 if steps <= 300_000 else 1_000_000
    path = Path(__file__).parent / "tuning" / f"learner-{track}.toml"
    if not path.is_file():
        warnings.warn(f"{path} is missing, so the settings are not tuned", stacklevel=2)
        return {}
    return tomllib.loads(path.read_text("utf-8"))


class Moments:
    """The mean and the spread of all that has been added."""

    def __init__(self):
        self.count, self.mean, self.variance = 0, 0.0, 0.0

    def add(self, batch):
        """Take in a batch, whose first axis counts the samples."""
        self.count += len(batch)
        share, shift = len(batch) / self.count, batch.mean(axis=0) - self.mean
        self.variance = (1 - share) * (self.variance + share * shift**2) + share * batch.var(axis=0)
        self.mean = self.mean + share * shift

    @property
    def spread(self):
        """The standard deviation, which is never 0."""
        return np.sqrt(self.variance + 1e-8)

    def standardised(self, batch):
        """The batch as a network's input."""
        return torch.as_tensor((batch - self.mean) / self.spread, dtype=torch.float32)


def network(inputs, width, activation, last_gain):
    """Two hidden layers and one output, with orthogonal weights."""
    bend = {"relu": nn.ReLU, "tanh": nn.Tanh}[activation]
    layers = nn.Linear(inputs, width), nn.Linear(width, width), nn.Linear(width, 1)
    for layer, gain in zip(layers, (2**0.5, 2**0.5, last_gain), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], bend(), layers[1], bend(), layers[2], nn.Flatten(-2))


def differential_advantages(excess, values, gae_lambda):
    """Generalised advantages with no discount. `values` has a row more than the rewards' excess."""
    advantages = excess + values[1:] - values[:-1]
    for slot in reversed(range(len(advantages) - 1)):
        advantages[slot] += gae_lambda * advantages[slot + 1]
    return advantages


def learn(make_env, steps, seed, report=None, **settings):
    """Train for at most `steps` environment steps, and return the noise-free actor."""
    if unknown := settings.keys() - UNTUNED.keys():
        raise TypeError(f"unknown setting {min(unknown)!r}; choose from {', '.join(UNTUNED)}")
    is_whole = settings.keys() == UNTUNED.keys()
    config = UNTUNED | ({} if is_whole else tuned_settings(steps)) | settings
    torch.manual_seed(seed)
    count = max(1, min(config["num_envs"], steps // SLOTS))
    envs = make_env(num_envs=count, max_episode_steps=None)
    seen, age = envs.reset(seed=seed)[0], 0
    observed, rewarded = Moments(), Moments()
    observed.add(seen)

    shape = seen.shape[1], config["width"], config["activation"]
    actor, critic = network(*shape, last_gain=0.01), network(*shape, last_gain=1.0)
    log_std = nn.Parameter(torch.tensor(float(config["log_std_init"])))
    weights = [*actor.parameters(), *critic.parameters(), log_std]
    optimiser = torch.optim.Adam(weights, eps=1e-5, fused=True)

    def log_density(inputs, actions):
        return -0.5 * ((actions - actor(inputs)) / log_std.exp()) ** 2 - log_std

    def agent():
        frozen, scales = copy.deepcopy(actor).requires_grad_(False), copy.copy(observed)
        return lambda batch: frozen(scales.standardised(batch)).clamp(-1, 1).numpy()[:, None]

    updates = steps // (count * SLOTS)
    marks = {round(share * updates) for share in CURVE_SHARES}
    average_reward = mean_value = 0.0
    for update in range(updates):
        # An episode ends only between rollouts, where the critic stands for all that follows.
        if age >= config["max_episode_steps"]:
            seen, age = envs.reset()[0], 0
        inputs, actions, rewards = [observed.standardised(seen)], [], []
        with torch.no_grad():
            for _ in range(SLOTS):
                actions.append(actor(inputs[-1]) + log_std.exp() * torch.randn(count))
                seen, reward, *_ = envs.step(actions[-1].clamp(-1, 1).numpy()[:, None])
                observed.add(seen)
                inputs.append(observed.standardised(seen))
                rewards.append(reward)
            age += SLOTS
            inputs, actions, rewards = torch.stack(inputs), torch.stack(actions), np.stack(rewards)
            values = critic(inputs)

            rewarded.add(rewards.ravel())
            newest = TRACKING if update else 1.0
            average_reward += newest * (rewards.mean() - average_reward)
            mean_value += newest * (values.mean().item() - mean_value)
            excess = config["reward_scale"] * (rewards - average_reward) / rewarded.spread
            advantages = differential_advantages(
                torch.as_tensor(excess, dtype=torch.float32), values, config["gae_lambda"]
            )
            targets = values[:-1] + advantages - config["value_constraint"] * mean_value

            inputs, actions = inputs[:-1].flatten(0, 1), actions.flatten()
            advantages, targets = advantages.flatten(), targets.flatten()
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            old_density = log_density(inputs, actions)

        optimiser.param_groups[0]["lr"] = config["learning_rate"] * (1 - update / updates)
        for _ in range(config["n_epochs"]):
            for part in torch.randperm(len(actions)).chunk(MINIBATCHES):
                ratio = (log_density(inputs[part], actions[part]) - old_density[part]).exp()
                clipped = ratio.clamp(1 - config["clip_range"], 1 + config["clip_range"])
                gain = torch.min(ratio * advantages[part], clipped * advantages[part]).mean()
                value_loss = ((critic(inputs[part]) - targets[part]) ** 2).mean()
                optimiser.zero_grad()
                (0.5 * value_loss - gain - config["ent_coef"] * log_std).backward()
                nn.utils.clip_grad_norm_(weights, 0.5)
                optimiser.step()
        if report is not None and update + 1 in marks:
            report(agent())
    return agent()
