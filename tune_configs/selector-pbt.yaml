# Population-based training of the default selector, for a trained model:
#   rl-c4 tune tune_configs/selector-pbt.yaml --set settings.base=runs/connect4-alphazero
# A trial's strength is its score against tuned PUCT. On a cluster, every host must see the base.
preset: selector
minutes: 60
rounds: 6
samples: 6
scheduler: pbt
strength_sims: 32

space:
  lr: {low: 2e-3, high: 5e-2, log: true}
  gae_lambda: {low: 0.5, high: 1}
  entropy_coeff: {low: 1e-4, high: 2e-2, log: true}
  choice_temperature: {low: 3e-3, high: 4e-2, log: true}
  teacher.sims: {low: 256, high: 2048, log: true} # rounds have equal time, so more means fewer roots
  teacher.new_roots: {low: 32, high: 512, log: true}
