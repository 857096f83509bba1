"""Sweeps over row blocks, fused kernels, orthogonalisation and sketches."""
