"""Tagging rows, by completing the joint matrix of their features and their tags."""
