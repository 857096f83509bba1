"""What `align` and `rectify` share: transforms, sampling, and the linearised problem."""
