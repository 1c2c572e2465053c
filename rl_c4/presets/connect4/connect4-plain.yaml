# AlphaZero on Connect 4 with every setting at its default, as in a file that names no preset.
algorithm: alphazero
game: connect4
