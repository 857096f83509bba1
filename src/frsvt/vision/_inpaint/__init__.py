"""Filling the missing pixels of a picture."""
