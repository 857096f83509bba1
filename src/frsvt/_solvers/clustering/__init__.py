"""Clustering of samples by the subspaces that they lie in."""
