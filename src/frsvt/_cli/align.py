"""To be written."""


def align() -> None:
    raise NotImplementedError
