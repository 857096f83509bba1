"""Snow and rain removal."""

from frsvt.vision._weather.entry import remove_weather, stream_without_weather

__all__ = ["remove_weather", "stream_without_weather"]
