# Population-based training in which all trials learn from the same games:
#   rl-c4 tune tune_configs/shared-pbt.yaml                      # or --set settings.game=othello
# A trial costs only its learner, so only the learner's settings vary.
preset: connect4-alphazero
minutes: 10
rounds: 4
samples: 4
scheduler: pbt
shared_play: true
pbt: {quantile: 0.5, factor: 1.5} # so small a population must move fast

settings:
  network: {width: 192, blocks: 2} # for fewer games than a plain run gets
  # The trials trail the leader by the games in flight and one iteration, so both are small.
  num_envs_per_env_runner: 64
  positions_per_iteration: 2000

space:
  lr: {low: 3e-4, high: 5e-2, log: true}
  weight_decay: {low: 0.01, high: 1, log: true}
  value_weight: {low: 0.25, high: 16, log: true}
  reuse: {low: 1, high: 12, log: true}
  minibatch_size: {choice: [256, 512, 1024, 2048, 4096]}
  replay_share: {low: 0.05, high: 1, log: true}
