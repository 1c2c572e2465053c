"""REINFORCE by self-play."""
