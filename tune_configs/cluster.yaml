# Population-based training on the cluster of ../cluster.yaml; docs/cluster.md has the commands.
# The eight trials share the head's GPU for learning, and each plays on thirty workers' cores.
preset: connect4-alphazero
minutes: 120
rounds: 20
samples: 8
scheduler: pbt
strength_sims: 128

settings:
  network: {width: 512, blocks: 4}
  num_env_runners: 30
  num_gpus_per_learner: 0.12
  inference: local # thirty cores evaluate an MLP faster than an eighth of a GPU could serve them
  positions_per_iteration: 100000
  minibatch_size: 4096
  replay_capacity: 10000000

space:
  lr: {low: 3e-4, high: 1e-2, log: true}
  search.c: {low: 0.7, high: 4, log: true}
  search.sims: {low: 24, high: 256, log: true}
  search.noise: {low: 0.05, high: 0.4}
  self_play.td_lambda: {low: 0.3, high: 1}
  reuse: {low: 1, high: 8, log: true}
