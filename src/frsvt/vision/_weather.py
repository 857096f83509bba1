"""To be written."""


def remove_weather() -> None:
    raise NotImplementedError


def stream_without_weather() -> None:
    raise NotImplementedError
