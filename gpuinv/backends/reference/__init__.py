"""The physics in float64 NumPy: the fallback, and what the kernels are tested against."""
