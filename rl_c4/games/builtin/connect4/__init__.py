"""Connect 4: its bitboards, its rules and notation, and what networks see of it."""
