# Which network gets strongest in equal time? A grid of six architectures and two seeds:
#   rl-c4 tune tune_configs/architectures.yaml
# ASHA stops the weaker half after rounds 1, 2 and 4, so it ends before its budget. That favours
# quick starters: to let every trial finish, add --set scheduler=none.
preset: connect4-alphazero
minutes: 60
rounds: 8
scheduler: asha

space:
  seed: {grid: [0, 1]}
  network.width: {grid: [128, 192, 256]}
  network.blocks: {grid: [2, 4]}
