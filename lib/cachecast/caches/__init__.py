"""Private. Cache policies as compiled kernels: NumPy and Numba only, no Spark, no I/O."""
