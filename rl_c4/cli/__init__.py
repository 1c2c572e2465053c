"""The `rl-c4` command."""
