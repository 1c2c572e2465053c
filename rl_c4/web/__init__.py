"""The page to play on, and the server behind it."""
