# DQN by self-play on Connect 4, in five minutes.
algorithm: dqn
game: connect4
minutes: 5
