# PPO by self-play on Super Tic-Tac-Toe, in five minutes.
algorithm: ppo
game: supertictactoe
minutes: 5
openings: [{least: 0, most: 0, share: 0.5}, {least: 1, most: 20, share: 0.5}]
entropy_coeff: 0.01
network: {width: 128, blocks: 1}
lr: 4e-3
