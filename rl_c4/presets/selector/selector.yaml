# A learned selector for a trained model, in ten minutes: rl-c4 train selector --set base=DIR
algorithm: selector
