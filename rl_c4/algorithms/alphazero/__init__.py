"""AlphaZero as an RLlib algorithm."""
