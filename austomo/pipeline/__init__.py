"""Recipes, their routes and stages, the cache and the runner."""
