"""To be written."""


def SubspaceClustering() -> None:
    raise NotImplementedError
