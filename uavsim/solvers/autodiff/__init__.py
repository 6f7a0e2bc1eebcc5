"""Gradients of plain NumPy code, by automatic differentiation in reverse mode.

The code runs as it is each time, so it may branch and loop, and nothing is compiled.
"""
