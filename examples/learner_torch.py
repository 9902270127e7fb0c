"""A learner for the leaderboard in plain torch: an actor and a critic, with one update a rollout.

windsched enter --learner examples/learner_torch.py:learn --scenario small --track 100000 --seeds 1
"""

import torch
from torch import nn

ENVS, SLOTS = 25, 16
DISCOUNT, TRACE_DECAY, NOISE = 0.97, 0.7, 0.12


def learn(make_env, steps, seed):
    """Train for at most `steps` environment steps, and return the agent."""
    torch.manual_seed(seed)
    envs = make_env(num_envs=ENVS, max_episode_steps=None)  # the task has no end
    seen = torch.as_tensor(envs.reset(seed=seed)[0])
    centre = seen.mean(dim=0)
    actor = nn.Linear(len(centre), 1)
    nn.init.zeros_(actor.weight)
    nn.init.zeros_(actor.bias)
    critic = nn.Sequential(nn.Linear(len(centre), 64), nn.ReLU(), nn.Linear(64, 1))
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=0.02)
    updates = steps // (ENVS * SLOTS)  # a vector step counts once for each environment
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, updates)

    for _ in range(updates):
        inputs, actions, rewards = [seen - centre], [], []
        for _ in range(SLOTS):
            with torch.no_grad():
                actions.append(actor(inputs[-1]) + NOISE * torch.randn(ENVS, 1))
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

    return lambda observations: actor(torch.as_tensor(observations) - centre).detach()
