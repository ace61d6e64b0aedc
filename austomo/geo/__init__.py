"""Regions, grids and great circles."""
