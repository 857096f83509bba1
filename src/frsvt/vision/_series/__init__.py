"""Denoising a series of pictures or volumes."""
