"""Eigenvalues and leading eigenvectors of a stack of small Gram matrices."""
