"""The learner's side of training: the module, optimiser, replay buffer and value losses."""
