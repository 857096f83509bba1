"""To be written."""


def cluster() -> None:
    raise NotImplementedError
