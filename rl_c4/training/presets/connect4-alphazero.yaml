# Connect 4 in ten minutes on two cores. docs/results.md tells what each line is worth.
algorithm: alphazero
game: connect4
game_options: {inputs: threats}
network: {width: 192}
density: 0.2
search: {sims: 16, c: 1}
self_play: {q_weight: 3}
lr: 1e-2
reuse: 4
averaging: 30
positions_per_iteration: 40000
replay_capacity: 4000000
