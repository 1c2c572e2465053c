"""Starting or joining Ray, and placing a run's actors on its nodes."""
