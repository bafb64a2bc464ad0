"""Errors, type names, and small helpers that every layer may use."""
