"""The kinds of network. Each has one file, and a line in `registry.py`."""
