"""Forward and backward through frsvt.torch.svt, beside the same through torch.linalg.svd."""

from functools import partial
from importlib.util import find_spec
from typing import Any

from benchmarks.datasets import DataMissingError
from benchmarks.harness import print_table, race, relative_error


def row(shape: tuple[int, ...], precision: str, seconds: float) -> list[Any]:
    import torch

    from frsvt.torch import svt

    def through_svd(A: Any, tau: Any) -> Any:
        U, s, Vh = torch.linalg.svd(A, full_matrices=False)
        return (U * (s - tau).relu()[..., None, :]) @ Vh

    generator = torch.Generator().manual_seed(0)
    A, weights = torch.randn(2, *shape, generator=generator, dtype=getattr(torch, precision))
    tau = torch.linalg.svdvals(A).mean().requires_grad_()
    A.requires_grad_()

    def gradient(layer: Any) -> Any:
        return torch.autograd.grad(layer(A, tau), (A, tau), weights)[0].numpy()

    calls = {"theirs": partial(gradient, through_svd), "ours": partial(gradient, svt)}
    theirs, ours = race(calls, seconds, most=101).values()
    times = [1e3 * theirs.seconds, 1e3 * ours.seconds, theirs.seconds / ours.seconds]
    return [
        " x ".join(map(str, shape)),
        precision,
        *times,
        relative_error(ours.value, theirs.value),
    ]


def run(quick: bool) -> None:
    if find_spec("torch") is None:
        raise DataMissingError("PyTorch is not installed")
    shapes = (
        [(4, 12, 8)]
        if quick
        else [(32, 32), (128, 128), (256, 64, 16), (500, 500), (4000, 100), (100, 4000)]
    )
    header = [
        "Shape",
        "Type",
        "torch.linalg.svd, ms",
        "frsvt, ms",
        "Times faster",
        "Gradients differ by",
    ]
    print_table(
        header,
        (
            row(shape, each, 0.01 if quick else 2.0)
            for each in ("float32", "float64")
            for shape in shapes
        ),
    )
