# Population-based training of the default recipe, for a workstation or a night on a laptop:
#   rl-c4 tune tune_configs/alphazero-pbt.yaml
# The cores are shared out among the trials. If there are too few, the trials take turns.
preset: connect4-alphazero
minutes: 120
rounds: 12
samples: 8
scheduler: pbt
strength_sims: 64 # all trials are judged alike, whatever search they train with

pbt:
  quantile: 0.25 # the weakest quarter is replaced after each round
  resample: 0.15
  factor: 1.25

space:
  lr: {low: 5e-4, high: 2e-2, log: true} # the peak; it also falls over the experiment
  search.c: {low: 0.7, high: 4, log: true}
  search.sims: {low: 12, high: 128, log: true} # rounds have equal time, so more means fewer games
  search.noise: {low: 0.05, high: 0.4}
  self_play.td_lambda: {low: 0.3, high: 1}
  reuse: {low: 1, high: 8, log: true}
