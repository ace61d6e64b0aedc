"""From seismograms to the path table."""
