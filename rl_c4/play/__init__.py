"""One game at a time, for people: positions, levels, and what a player thinks."""
