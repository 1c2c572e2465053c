# REINFORCE with a baseline by self-play on Connect 4, in five minutes.
algorithm: reinforce
game: connect4
minutes: 5
network: {width: 128, blocks: 1} # with no search, more games are worth more than a larger network
