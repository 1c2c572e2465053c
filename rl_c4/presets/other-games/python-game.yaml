# What a game in plain Python trains with: its positions cost more, so each is used more often.
# Choose the game with --set game=…; without that, it is Connect 4.
algorithm: alphazero
num_envs_per_env_runner: 128

search: {sims: 32, noise: 0.2}
self_play:
  sampled_share: 0.3
  td_lambda: 0.85
  blunder: 0.15
  softness: 2
  q_weight: 4

minibatch_size: 512
weight_decay: 0.2
reuse: 8
replay_share: 0.35
publish_steps: 30
positions_per_iteration: 4000
