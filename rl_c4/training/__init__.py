"""All that touches Ray: the algorithms, their runs and their checkpoints."""
