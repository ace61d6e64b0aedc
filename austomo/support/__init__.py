"""What every stage shares: errors, argument checks, files, settings, progress, provenance, workers and compilation."""
