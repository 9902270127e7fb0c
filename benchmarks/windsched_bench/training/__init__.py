"""Training Stable-Baselines3 agents. Only `settings` can be imported without the extra `rl`."""
