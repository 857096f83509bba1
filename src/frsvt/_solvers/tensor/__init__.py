"""Tensor robust PCA: its entry point, its weights, and the loop that image alignment shares."""
