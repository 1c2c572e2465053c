# Population-based training of PPO on Connect 4:
#   rl-c4 tune tune_configs/ppo-pbt.yaml
preset: connect4-ppo
minutes: 60
rounds: 8
samples: 8
scheduler: pbt
strength_sims: 0 # the network alone

space:
  lr: {low: 2e-3, high: 3e-2, log: true}
  entropy_coeff: {low: 5e-3, high: 0.15, log: true}
  gae_lambda: {low: 0.1, high: 1}
  clip: {low: 0.1, high: 0.5}
  value_weight: {low: 0.25, high: 8, log: true}
