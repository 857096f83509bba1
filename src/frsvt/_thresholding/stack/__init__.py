"""Thresholding a stack of small matrices."""
