"""To be written."""


def rectify() -> None:
    raise NotImplementedError


def RectifyResult() -> None:
    raise NotImplementedError
