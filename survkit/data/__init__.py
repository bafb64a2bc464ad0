"""Checked X and y: all that an estimator needs of its input. Internal."""
