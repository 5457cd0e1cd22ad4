DIS/MultiStream-v0:
  env_kwargs:
    action: affordable
  env_wrapper:
    - dis_env.wrappers.SubtractBaseline:
        rho: 0.9
  policy: MlpPolicy
  policy_kwargs: "dict(log_std_init=-1, activation_fn=nn.ReLU)"
  n_timesteps: 60000
  n_envs: 64
  n_steps: 16
  batch_size: 256
  n_epochs: 4
  gamma: 0.0
  learning_rate: lin_0.003
