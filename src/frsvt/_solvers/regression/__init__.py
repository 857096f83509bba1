"""Multivariate regression with a nuclear-norm penalty."""
