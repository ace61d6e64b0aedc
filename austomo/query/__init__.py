"""Profiles, slices, sections, surfaces and comparisons."""
