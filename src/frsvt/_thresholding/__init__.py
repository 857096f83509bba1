"""Singular value thresholding: shrinkage rules, the routes to a result, and the choice of route."""
