"""The learner's side of training: the module, replay buffer and value losses."""
