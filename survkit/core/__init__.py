"""Numerics that every method shares. Internal: the public names are in `survkit`."""
