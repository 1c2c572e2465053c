# Connect 4 with no policy head: the prior comes from the values of the positions after each move.
algorithm: alphazero
game: connect4
network: {policy: false}
search: {sims: 8}
