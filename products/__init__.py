"""The built-in recipes, and the built Australian model with its maps and starting columns."""
