"""Matrix completion: the observed entries, two ways to take a step, and the path over tau."""
