# The published selector: imitate PUCT, then PPO on the game's outcome. It needs --set base=DIR.
algorithm: selector
iterations: 60
selector: {kind: mlp} # the published rate for a crn is --set lr=1e-3
search: {sims: 200, c: 3, proofs: false, learned: selection}
tuning_games: 0
games: 20
imitation: {share: 0.5}

reward: outcome
entropy_coeff: 0
minibatch_size: 1024
optimizer_kind: adamw # without decay, this is Adam
weight_decay: 0
lr: 1e-4
warm_up_steps: 0
final_lr_share: 1
