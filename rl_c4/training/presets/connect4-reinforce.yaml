# REINFORCE with a baseline by self-play on Connect 4, in five minutes.
algorithm: reinforce
game: connect4
minutes: 5
