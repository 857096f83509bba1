"""Imputation: filling the gaps, or missing values, of a table."""
