"""Rectification of a regular texture."""
