"""To be written."""


def align() -> None:
    raise NotImplementedError


def AlignResult() -> None:
    raise NotImplementedError


def transforms_from_landmarks() -> None:
    raise NotImplementedError
