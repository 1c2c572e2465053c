"""Faster networks: layers that skip zeros, table look-ups, and Fourier convolutions."""
