"""Photometric stereo: the shape of a surface from pictures under known lights."""
