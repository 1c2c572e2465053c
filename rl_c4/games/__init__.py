"""Rules, notation, network inputs and symmetries: one file a game."""
