"""The compiled, batched tree search."""
