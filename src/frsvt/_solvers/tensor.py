"""To be written."""


def tensor_rpca() -> None:
    raise NotImplementedError


def TensorRPCAResult() -> None:
    raise NotImplementedError
