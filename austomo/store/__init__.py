"""The files that austomo stores: models and maps, in NetCDF."""
