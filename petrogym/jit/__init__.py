"""Compiling with numba: decorators, the kernel cache and threads."""
