"""The built-in networks without torch: faster in self-play, and quicker to load for playing."""
