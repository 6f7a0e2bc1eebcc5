"""The goals of the benchmark suite that the five usual ones do not cover."""
