"""To be written."""


def weather() -> None:
    raise NotImplementedError
