"""The learned selector as an RLlib algorithm."""
