"""Torch modules, fast inference and the model file."""
