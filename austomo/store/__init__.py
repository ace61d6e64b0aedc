"""The model and map files: schema, writers and readers."""
