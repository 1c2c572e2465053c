"""Scrabble for two, on the user's own word list."""
