"""How good a model is: resolution tests, predicted path velocities, and their fit to measurements."""
