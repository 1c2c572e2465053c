# The published ablation of PPO on Super Tic-Tac-Toe as a full grid, on a network that suits a CPU:
#   rl-c4 tune tune_configs/supertictactoe-ablation.yaml
preset: supertictactoe-ppo
minutes: 9
rounds: 1
samples: 2 # seeds
scheduler: none
strength_sims: 0
settings: {openings: [], gamma: 0.99, gae_lambda: 0.95, entropy_coeff: 0.02}

space:
  game_options.inputs: {grid: [one_plane, two_planes]}
  opponent: {grid: [random, self]}
  shaping: {grid: [0, 0.1]}
  game_options.weighting: {grid: [false, true]}
