"""Robust PCA (principal component pursuit): its entry point, its loop, and the loop's sweeps."""
