"""Learn board games by self-play on Ray, judged against perfect play."""
