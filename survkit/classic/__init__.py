"""The everyday tools of survival analysis. Their public names are in `survkit`."""
