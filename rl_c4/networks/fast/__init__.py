"""Faster ways to run a network: layers that skip zeros, Fourier convolutions, batching."""
