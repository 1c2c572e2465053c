# DQN by self-play on Connect 4, in five minutes.
algorithm: dqn
game: connect4
minutes: 5
network: {width: 128, blocks: 1} # with no search, more games are worth more than a larger network
minibatch_size: 2048
lr: 1.5e-2
weight_decay: 0.2
