"""Networks and their inference. The kinds of network are in `architectures/`."""
