"""Structure from motion: a shape and its cameras from tracks with gaps and wrong matches."""
