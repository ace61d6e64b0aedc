"""Transdimensional, hierarchical Bayesian inversion (Magrini et al. 2023, section 5).

Read in this order: `states` (a model as numbers), `prior`, `likelihood`, `moves`, `chain` and `sampler`.
`surrogate`, `guide`, `walk` and `redraw` only make better proposals. `ensemble` summarizes the samples.
"""
