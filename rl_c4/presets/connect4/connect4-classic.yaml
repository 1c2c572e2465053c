# AlphaZero as first published for Connect 4: a ResNet, 300 simulations and gating. It wants a GPU.
algorithm: alphazero
game: connect4
game_options: {inputs: classic}
iterations: 138 # 69,000 games, in which the published run accepted 40 updates

network: {kind: resnet, blocks: 6, width: 128}
search: {sims: 300, c: 3, noise: 0.25, noise_alpha: 0.3, proofs: false}
self_play:
  openings: []
  temperature: 1.1
  temperature_moves: 10
  sampled_share: 1
  td_lambda: 1 # with this blunder, the value learns the game's outcome
  blunder: 2
num_envs_per_env_runner: 96

games_per_iteration: 500
max_staleness: 1000000000
epochs: 6
final_epochs: 2
older_share: 0.3333
replay_share: 0.2

minibatch_size: 32
publish_steps: 100
optimizer_kind: adamw # without decay, this is Adam
weight_decay: 0
l2: 1e-4
value_loss_kind: squared
value_weight: 1
lr: 1e-3
warm_up_steps: 0
final_lr_share: 1
lr_steps: [{update: 20, share: 0.1}, {update: 30, share: 0.05}]

gate: {enabled: true, threshold: 0.55, openings: 50, opening_moves: 4}
