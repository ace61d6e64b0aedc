"""The text formats of other programs."""
