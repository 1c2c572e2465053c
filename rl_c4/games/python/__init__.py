"""Games whose rules are plain Python: a class of the user, OpenSpiel or alpha-zero-general."""
