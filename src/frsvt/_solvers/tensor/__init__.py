"""Tensor robust PCA: its entry point, its weights, and the loop that image alignment shares."""

from frsvt._solvers.tensor.rpca import TensorRPCAResult, tensor_rpca

__all__ = ["TensorRPCAResult", "tensor_rpca"]
