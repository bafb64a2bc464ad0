"""Power by simulation: give a study's own patients a known effect, and see if it is found."""
