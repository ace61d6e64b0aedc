"""Dispersion, kernels, eigenfunctions and synthetic seismograms of layered models."""
