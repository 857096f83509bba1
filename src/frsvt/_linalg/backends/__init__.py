"""Ways to run a sweep over a matrix that is not a NumPy array in memory."""
