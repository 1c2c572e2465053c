"""The built-in networks without torch, for playing: it takes longer to import than to search."""
