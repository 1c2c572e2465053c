"""Selection rules: which move a simulation follows. Each has a line in `registry.py`."""
