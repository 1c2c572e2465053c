# The published study of selectors: each kind imitates PUCT, then learns from the outcome by PPO.
#   rl-c4 tune tune_configs/published-selectors.yaml --set settings.base=runs/a
# trials.csv gives each one's imitation accuracy, and its score against that PUCT as its strength.
preset: selector-reference
minutes: 60
rounds: 4
scheduler: none

settings:
  base: default
  num_env_runners: 0

variants:
  - {selector: {kind: mlp}}
  - {selector: {kind: mlp-qv}}
  - {selector: {kind: crn}, lr: 1e-3}
  - {selector: {kind: crn-qv}, lr: 1e-3}
  - {selector: {kind: crn-mh}, lr: 1e-3}
  - {selector: {kind: crn-qv-mh}, lr: 1e-3}
