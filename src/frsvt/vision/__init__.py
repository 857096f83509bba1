"""Tasks on images and video: denoising, inpainting, alignment, background subtraction and more."""

from frsvt._base.extras import needs_extra as _needs_extra

with _needs_extra("vision"):
    from frsvt.vision._align.entry import align
    from frsvt.vision._align.landmarks import transforms_from_landmarks
    from frsvt.vision._align.result import AlignResult
    from frsvt.vision._background.entry import separate_background
    from frsvt.vision._background.result import BackgroundResult
    from frsvt.vision._denoising import denoise
    from frsvt.vision._exposures.entry import merge_exposures
    from frsvt.vision._exposures.result import ExposureResult
    from frsvt.vision._inpainting import inpaint
    from frsvt.vision._mppca import DenoisedSeries, denoise_series
    from frsvt.vision._photometric_stereo import PhotometricResult, photometric_stereo
    from frsvt.vision._rectification import RectifyResult, rectify
    from frsvt.vision._structure_from_motion import StructureResult, structure_from_motion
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
