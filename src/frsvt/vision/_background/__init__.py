"""Background subtraction."""

from frsvt.vision._background.entry import BackgroundResult, separate_background

__all__ = ["BackgroundResult", "separate_background"]
