# Connect 4 in ten minutes on two cores. docs/results.md tells what each line is worth.
algorithm: alphazero
game: connect4
game_options: {inputs: threats}
network: {width: 192}
density: 0.2
search: {sims: 32, c: 1, graph: true, greed: 3, cache: 1048576}
self_play:
  openings: [{least: 0, most: 10, share: 0.9}, {least: 11, most: 23, share: 0.1}]
  sampled_share: 0.4
  td_lambda: 0.85
  decided: 0.85
  played_out: 0.1
  q_weight: 2
lr: 8e-3
weight_decay: 0.2
reuse: 4
replay_share: 0.2
averaging: 30
publish_steps: 30
positions_per_iteration: 40000
