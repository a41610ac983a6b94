"""Compiled kernels: Gram matrices, losses with their gradients, and solvers."""
