# AlphaZero on Connect 4 with every setting at its default: `rl-c4 settings` lists them.
algorithm: alphazero
game: connect4
