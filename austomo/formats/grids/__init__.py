"""Gridded models, crustal models, GIS layers and points, and the writers of maps and volumes."""
