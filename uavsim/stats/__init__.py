"""Intervals over realizations, and the stop rule that uses them."""
