"""Compiling, its cache, stopping and workers. Nothing else uses numba's internals."""
