"""The actors that make training data: runners, inference actors, and their pool."""
