"""Every game as a PettingZoo or a Gymnasium environment, for other trainers."""
