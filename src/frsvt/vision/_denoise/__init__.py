"""Denoising a picture."""
