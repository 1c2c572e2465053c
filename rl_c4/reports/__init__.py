"""Charts of runs and experiments, and the page that shows them."""
