"""Alignment of a batch of images."""
