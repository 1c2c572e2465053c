# PPO on Super Tic-Tac-Toe as published: two ResNets, shaping and weighting. It wants a GPU.
algorithm: ppo
game: supertictactoe
game_options: {inputs: two_planes, weighting: true}
minutes: 120

network: {kind: twin, blocks: 4, width: 128}
opponent: self
openings: []
shaping: 0.1
num_envs_per_env_runner: 64
positions_per_iteration: 2048

gamma: 0.99
gae_lambda: 0.95
clip: 0.2
value_loss_kind: smooth_l1
value_weight: 0.2
entropy_coeff: 0.02
minibatch_size: 128
optimizer_kind: adamw
weight_decay: 1e-4
lr: 3e-4
warm_up_steps: 0
final_lr_share: 1
