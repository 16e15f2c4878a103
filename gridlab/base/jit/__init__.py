"""Compiling kernels for this CPU, and keeping them."""
