"""Starting or joining Ray, and placing a run's actors on its nodes."""

from rl_c4.exports import lazily

__getattr__, __all__ = lazily(__name__, {"private_ray": "start_private_ray"})
