"""To be written."""


def separate_background() -> None:
    raise NotImplementedError


def BackgroundResult() -> None:
    raise NotImplementedError
