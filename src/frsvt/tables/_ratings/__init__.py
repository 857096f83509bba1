"""Ratings as people hold them: a list of who, what and how much."""
