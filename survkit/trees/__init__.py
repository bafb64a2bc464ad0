"""Bagging, doubly robust scores and policy trees, for a search and its comparators. Internal."""
