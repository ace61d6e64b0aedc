"""Linear algebra for Q = GᵀWG + P, with G a sparse kernel, W the weights of its rows and P a prior's precision.

There are three ways to solve with Q and to find variances from Q⁻¹: `dense`, `frontal` and `sampled`.
"""
