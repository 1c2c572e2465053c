# Population-based training in which all trials learn from the same games:
#   rl-c4 tune tune_configs/shared-pbt.yaml                      # or --set settings.game=othello
# A trial costs only its learner, so only the learner's settings vary.
preset: connect4-alphazero
minutes: 10
rounds: 8
samples: 4
scheduler: pbt
shared_play: true

settings:
  minibatch_size: 2048
  positions_per_iteration: 8000 # the trials trail the leader by one iteration

space:
  lr: {low: 3e-4, high: 5e-2, log: true}
  weight_decay: {low: 0.01, high: 1, log: true}
  value_weight: {low: 0.25, high: 16, log: true}
  reuse: {low: 1, high: 12, log: true}
  replay_share: {low: 0.05, high: 1, log: true}
