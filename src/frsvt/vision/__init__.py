"""Video and images: weather removal, background subtraction, alignment and rectification."""

from frsvt._base.extras import needs_extra as _needs_extra

with _needs_extra("vision"):
    from frsvt.vision._align.entry import align
    from frsvt.vision._align.landmarks import transforms_from_landmarks
    from frsvt.vision._align.result import AlignResult
    from frsvt.vision._background.entry import separate_background
    from frsvt.vision._background.result import BackgroundResult
    from frsvt.vision._denoise.entry import denoise
    from frsvt.vision._exposures.entry import merge_exposures
    from frsvt.vision._exposures.result import ExposureResult
    from frsvt.vision._inpaint.entry import inpaint
    from frsvt.vision._photometric.entry import photometric_stereo
    from frsvt.vision._photometric.result import PhotometricResult
    from frsvt.vision._rectify.entry import rectify
    from frsvt.vision._rectify.result import RectifyResult
    from frsvt.vision._series.entry import denoise_series
    from frsvt.vision._series.result import DenoisedSeries
    from frsvt.vision._structure.entry import structure_from_motion
    from frsvt.vision._structure.result import StructureResult
    from frsvt.vision._weather.entry import remove_weather, stream_without_weather

__all__ = [
    "AlignResult",
    "BackgroundResult",
    "DenoisedSeries",
    "ExposureResult",
    "PhotometricResult",
    "RectifyResult",
    "StructureResult",
    "align",
    "denoise",
    "denoise_series",
    "inpaint",
    "merge_exposures",
    "photometric_stereo",
    "rectify",
    "remove_weather",
    "separate_background",
    "stream_without_weather",
    "structure_from_motion",
    "transforms_from_landmarks",
]
