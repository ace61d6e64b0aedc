"""Path table to maps."""
