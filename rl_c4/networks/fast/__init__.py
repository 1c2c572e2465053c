"""Faster ways to run a network: layers that skip zeros, and Fourier convolutions."""
