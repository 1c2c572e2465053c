"""How self-play games start, go on and end, and the training targets that they give."""
