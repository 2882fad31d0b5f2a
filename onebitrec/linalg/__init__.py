"""The comparisons as a linear operator: sparse products, the truncated SVD, and their kernels."""
