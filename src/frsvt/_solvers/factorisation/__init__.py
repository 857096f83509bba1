"""Completion by two factors, whose priors and noise are learnt from the entries."""
