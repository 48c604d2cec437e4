"""Reduce and scale a model for solvers that judge by absolute errors."""
