"""To be written."""


def background() -> None:
    raise NotImplementedError
