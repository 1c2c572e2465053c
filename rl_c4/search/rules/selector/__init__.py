"""A learned selector inside the search: its inputs, its forward pass and the log of its steps."""
