petrogym/GasOneTankStochastic-v0:
  policy: MlpPolicy
  n_timesteps: 2000000
  n_envs: 32
  normalize: true  # RL Zoo hands gamma to VecNormalize too
  gamma: 1.0  # rewards are discounted already
  gae_lambda: 0.3
  n_steps: 128
  batch_size: 512
  n_epochs: 3
  learning_rate: lin_0.003
  policy_kwargs: "dict(net_arch=[32, 32])"
