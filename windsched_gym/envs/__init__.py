"""The single and vector environments, and the Stable-Baselines3 adapter."""
