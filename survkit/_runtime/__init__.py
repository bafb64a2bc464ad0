"""Compilation and its cache, Ctrl-C, and parallel work. Nothing else uses numba's internals."""
