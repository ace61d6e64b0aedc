"""Reading and writing tables as text."""
