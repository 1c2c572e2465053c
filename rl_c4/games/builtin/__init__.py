"""The games that come with the package. Each has a line in `games/registry.py`."""
