"""To be written."""


def lrr() -> None:
    raise NotImplementedError


def LRRResult() -> None:
    raise NotImplementedError
