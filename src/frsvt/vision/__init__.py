"""Video and images: weather removal, background subtraction, alignment and rectification."""

from frsvt._base.extras import needs_extra as _needs_extra

with _needs_extra("vision"):
    from frsvt.vision._align.entry import align
    from frsvt.vision._align.landmarks import transforms_from_landmarks
    from frsvt.vision._align.result import AlignResult
    from frsvt.vision._background.entry import separate_background
    from frsvt.vision._background.result import BackgroundResult
    from frsvt.vision._rectify.entry import rectify
    from frsvt.vision._rectify.result import RectifyResult
    from frsvt.vision._weather.entry import remove_weather, stream_without_weather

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
