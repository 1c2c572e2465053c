# AlphaZero whose self-play is steered by a selector, which trains in turns with the network.
algorithm: joint
game: connect4
