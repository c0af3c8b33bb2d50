"""Numba kernels: arrays in, arrays out, one algorithm a file.

Kernels check nothing and allocate nothing. Each docstring states what its caller guarantees.
"""
