"""From teleseismic P arrivals to a 3-D P-velocity model."""
