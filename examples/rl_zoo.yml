# Settings for PPO in rl-baselines3-zoo. docs/libraries.md has the commands, and what they gave.
WindStorage-v0:
  policy: MlpPolicy
  n_envs: 32
  n_timesteps: 200000
  normalize: "{'norm_obs': True, 'norm_reward': True}"
  n_steps: 64
  batch_size: 1024
  n_epochs: 6
  learning_rate: lin_0.004
  clip_range: 0.2
  ent_coef: 0.01
  gamma: 0.98
  gae_lambda: 0.8
  policy_kwargs: "dict(log_std_init=-2, net_arch=dict(pi=[], vf=[32, 32]))"
