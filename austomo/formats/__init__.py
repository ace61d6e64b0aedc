"""Other people's files in, tables out, and the download registry."""
