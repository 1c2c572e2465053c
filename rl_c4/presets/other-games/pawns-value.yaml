# Pawns with no policy head: the prior comes from the values of the positions after each move.
algorithm: alphazero
game: pawns
network: {policy: false}
search: {sims: 8}
self_play:
  openings: [{least: 0, most: 14, share: 1}]
replay_capacity: 1000000
