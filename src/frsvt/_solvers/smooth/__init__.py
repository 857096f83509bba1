"""Eq. 1 of the paper, min f(X) + tau |X|_*, for any smooth f."""
