"""One module for each command, with a function `run`. Their flags are in `cli/main.py`."""
