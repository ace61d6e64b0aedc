"""Dispersion, sensitivity kernels, eigenfunctions and synthetic seismograms of layered models.

`curves` has the public functions, and `solver` the class that inversions call. `flattening` is the Earth-flattening
transformation, `propagators` the delta matrices of one layer, and `secular` the secular function. `roots` finds its
zeros, eight periods at a time in SIMD `lanes`, and `adjoint` their partial derivatives. `eigenfunctions` and
`synthetics` build seismograms by mode summation.
"""
