"""The compiled, batched tree search, and self-play on top of it."""
