# What is each technique of the default recipe worth? Every variant but the first switches one off:
#   python scripts/studies/compare_variants.py tune_configs/ablation.yaml runs/techniques
preset: connect4-alphazero
minutes: 52
rounds: 1
samples: 3 # seeds
scheduler: none
settings:
  num_env_runners: 0
  # For short runs, as are the simulations:
  network: {width: 192, blocks: 2}
  lr: 8e-3
  positions_per_iteration: 10000
  minibatch_size: 2048
  # Three more that connect4-strong has, so that they can be switched off too:
  search: {sims: 32, graph: true, greed: 3}
  averaging: 30

variants:
  - {}
  - game_options.inputs: lines
  - density: 1
  - search.graph: false
  - search.greed: 0
  - search.cache: 0
  - search.proofs: false
  - self_play.openings: []
  - self_play.decided: 1
  - self_play.softness: 1
  - self_play.q_weight: 0
  - self_play: {td_lambda: 1, blunder: 2, decided: 1} # the value learns the outcome
  - value_weight: 1
  - replay_share: 1
  - final_lr_share: 1
  - {optimizer_kind: adamw, lr: 3e-3, minibatch_size: 512, publish_steps: 120, averaging: 120}
  - averaging: 0
