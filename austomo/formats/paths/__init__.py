"""Dispersion curves and path tables in memory, and the many ways in which a table can state them."""
