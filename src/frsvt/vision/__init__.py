"""Video and images: weather removal, background subtraction, alignment and rectification."""

from frsvt._base.extras import needs_extra as _needs_extra

with _needs_extra("vision"):
    from frsvt.vision._align import AlignResult, align, transforms_from_landmarks
    from frsvt.vision._background import BackgroundResult, separate_background
    from frsvt.vision._rectify import RectifyResult, rectify
    from frsvt.vision._weather import remove_weather, stream_without_weather

__all__ = [
    "AlignResult",
    "BackgroundResult",
    "RectifyResult",
    "align",
    "rectify",
    "remove_weather",
    "separate_background",
    "stream_without_weather",
    "transforms_from_landmarks",
]
