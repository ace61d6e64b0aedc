"""Dispersion curves to columns."""
