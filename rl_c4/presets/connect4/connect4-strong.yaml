# The default recipe for an hour on two cores, which trained the shipped player.
# It has a longer search on a graph, averaged weights, smaller minibatches, and more games
# from the empty board.
preset: connect4-alphazero
minutes: 60

search: {sims: 48, graph: true, greed: 3}
self_play:
  openings:
    - {least: 0, most: 0, share: 0.1}
    - {least: 1, most: 11, share: 0.82}
    - {least: 12, most: 23, share: 0.08}

minibatch_size: 2048
lr: 5e-3
weight_decay: 0.15
averaging: 100
replay_share: 0.25
replay_capacity: 2500000
positions_per_iteration: 50000
checkpoint_seconds: 120
