"""To be written."""


def rectify() -> None:
    raise NotImplementedError
