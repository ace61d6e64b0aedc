"""Layered models, reference Earths, starting columns and boundaries."""
