"""Alignment of a batch of images."""

from frsvt._base.stored.finder import released_names

__getattr__ = released_names(__name__)
