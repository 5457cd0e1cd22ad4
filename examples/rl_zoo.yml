DIS/MultiStream-v0:
  env_kwargs:
    inr_db: 10
    power_ratio: 1
  policy: MlpPolicy
  policy_kwargs: "dict(log_std_init=-1)"
  n_timesteps: 200000
  n_envs: 32
  n_steps: 64
  batch_size: 256
  n_epochs: 4
  gamma: 0.0
  learning_rate: lin_0.003
