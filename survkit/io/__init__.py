"""Files and frames in, checked data out. Internal: the public names are in `survkit`."""
