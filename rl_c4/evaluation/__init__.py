"""Measures players: on solved positions, in matches, and for speed."""
