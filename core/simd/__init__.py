"""SIMD values and threads for the compiled kernels."""
