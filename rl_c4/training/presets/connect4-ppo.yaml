# PPO by self-play on Connect 4, in five minutes.
algorithm: ppo
game: connect4
minutes: 5
