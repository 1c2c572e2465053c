"""Measures players: against solved positions, and for speed."""
