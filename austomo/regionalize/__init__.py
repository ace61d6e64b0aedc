"""Surface-wave tomography: from path-average velocities to maps with errors, by regularized least squares.

For the relative slowness m = v₀ / v − 1, the data are d = G m + noise, and a map minimizes

    (d − G m)ᵀ W (d − G m) + mᵀ P m / σ²

with G the ray matrix, W the weights of the paths, P the regularization matrix and 1 / σ the damping.

problem         the unknowns m and the data d
rays            G; bent_rays traces rays through the map; mesh and quadtree hold the cells
regularization  P; basis and methods offer other parameterizations than cells
damping         σ, by cross-validation
weights         W: the errors of the paths, and robust weights
station_terms   a delay at each station
tuning          the iteration that estimates σ, W and the station terms in turn
solver          the solution and its posterior covariance; cholesky holds the factorizations
resolution      resolution length, and the correlation of errors between maps
regionalizer    one map, with its errors
maps            `make_maps`: all the maps of a path table
"""
