"""The files that networks are stored in."""
