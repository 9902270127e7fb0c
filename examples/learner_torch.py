"""A learner for the leaderboard in plain torch: an actor and a critic, with one update a rollout.

windsched enter --learner examples/learner_torch.py:learn --scenario small --track 100000 --seeds 1
"""

import torch
from torch import nn

ENVS, SLOTS = 25, 16
ROLLOUTS_PER_EPISODE = 10
DISCOUNT, TRACE_DECAY, NOISE = 0.97, 0.7, 0.12


def learn(make_env, steps, seed, report=lambda agent: None, learning_rate=0.02, noise=NOISE):
    """Train for at most `steps` environment steps, and return the agent."""
    torch.manual_seed(seed)
    envs = make_env(num_envs=ENVS, max_episode_steps=None)  # the loop below ends the episodes
    seen = torch.as_tensor(envs.reset(seed=seed)[0])
    centre = seen.mean(dim=0)
    actor = nn.Linear(len(centre), 1)
    nn.init.zeros_(actor.weight)
    nn.init.zeros_(actor.bias)
    critic = nn.Sequential(nn.Linear(len(centre), 64), nn.ReLU(), nn.Linear(64, 1))
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=learning_rate)
    updates = steps // (ENVS * SLOTS)  # a vector step counts once for each environment
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, updates)

    def agent(observations):
        return actor(torch.as_tensor(observations) - centre).detach()

    for update in range(1, updates + 1):
        inputs, actions, rewards = [seen - centre], [], []
        for _ in range(SLOTS):
            with torch.no_grad():
                actions.append(actor(inputs[-1]) + noise * torch.randn(ENVS, 1))
            observations, reward, *_ = envs.step(actions[-1].numpy())
            seen = torch.as_tensor(observations)
            inputs.append(seen - centre)
            rewards.append(torch.as_tensor(reward, dtype=torch.float32))

        inputs = torch.stack(inputs)
        values = critic(3 * inputs)[..., 0]
        advantages = (torch.stack(rewards) + DISCOUNT * values[1:] - values[:-1]).detach()
        for slot in reversed(range(SLOTS - 1)):
            advantages[slot] += DISCOUNT * TRACE_DECAY * advantages[slot + 1]
        surprise = (torch.stack(actions) - actor(inputs[:-1]))[..., 0] ** 2
        actor_loss = (surprise * (advantages - advantages.mean())).mean()
        critic_loss = ((values[:-1] - (values[:-1].detach() + advantages)) ** 2).mean()
        optimiser.zero_grad()
        (actor_loss + critic_loss).backward()
        optimiser.step()
        schedule.step()

        # Episodes end between rollouts, so no return spans two. In a family, each new episode
        # brings a new system.
        if update % ROLLOUTS_PER_EPISODE == 0:
            seen = torch.as_tensor(envs.reset()[0])
        if update % max(updates // 10, 1) == 0:
            report(agent)  # a point of the learning curve

    return agent


def space(trial, steps):
    """The hyperparameters that `windsched tune` searches, drawn from an Optuna trial."""
    return {
        "learning_rate": trial.suggest_float("learning_rate", 0.003, 0.1, log=True),
        "noise": trial.suggest_float("noise", 0.04, 0.4, log=True),
    }
