# Population-based training of REINFORCE on Connect 4:
#   rl-c4 tune tune_configs/reinforce-pbt.yaml
preset: connect4-reinforce
minutes: 60
rounds: 8
samples: 8
scheduler: pbt
strength_sims: 0 # the network alone

space:
  lr: {low: 2e-3, high: 3e-2, log: true}
  entropy_coeff: {low: 0.01, high: 0.3, log: true}
  grad_clip: {low: 0.05, high: 5, log: true}
  value_weight: {low: 0.25, high: 8, log: true}
