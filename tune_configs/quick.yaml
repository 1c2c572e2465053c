# Population-based training in about three minutes on two cores:
#   rl-c4 tune tune_configs/quick.yaml
# Four trials take turns. After each round the weakest becomes a mutated copy of the strongest.
preset: connect4-alphazero
minutes: 3
rounds: 4
samples: 4
scheduler: pbt

settings:
  num_env_runners: 0 # one process, and so one core, for each trial
  network: {width: 128, blocks: 2} # a small network learns the most in so short a time
  minibatch_size: 1024
  positions_per_iteration: 5000

space:
  lr: {low: 1e-4, high: 3e-2, log: true}
  search.c: {low: 0.5, high: 5, log: true}
  search.sims: {low: 8, high: 96, log: true}
  search.noise: {low: 0.02, high: 0.5}
  self_play.td_lambda: {low: 0.1, high: 1} # the value target: 0 is the search's, 1 the outcome
  reuse: {low: 0.5, high: 8, log: true}
