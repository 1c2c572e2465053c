# Population-based training of DQN on Connect 4:
#   rl-c4 tune tune_configs/dqn-pbt.yaml
preset: connect4-dqn
minutes: 60
rounds: 8
samples: 8
scheduler: pbt
strength_sims: 0 # the network alone

space:
  lr: {low: 2e-3, high: 3e-2, log: true}
  epsilon: {low: 0.05, high: 0.5}
  final_epsilon: {low: 0.02, high: 0.3}
  target_steps: {low: 1, high: 32, log: true}
  reuse: {low: 0.5, high: 4, log: true}
