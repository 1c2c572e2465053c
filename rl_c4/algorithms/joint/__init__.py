"""AlphaZero and its selector, trained in turns."""
