"""What the solvers of  min low-rank penalty + lam |S|_1,  L + S = M  share.

Matrices, tensors and alignment all follow inexact ALM (Lin, Chen and Ma), written in terms of the
threshold tau = 1/mu. Each has its own step. How tau falls, when to stop, and what to say of the
outcome are here.
"""
