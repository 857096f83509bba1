"""To be written."""


def complete() -> None:
    raise NotImplementedError
