"""DQN by self-play."""
