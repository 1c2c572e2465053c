# Connect 4 in ten minutes on two cores. The defaults are this recipe: `rl-c4 settings` lists them.
algorithm: alphazero
game: connect4
